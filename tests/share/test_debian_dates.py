"""Debian's keys and dates, judged alike by both transports; and a mirror in a bucket."""

import time

import pytest

from tests.support.archive import SigningKey
from tests.support.command import run, write
from tests.support.server import Server
from tests.support.tls import certificate

DAY = 24 * 3600


class DatedKey(SigningKey):
    """A key that was made in 2020, and signs as of that year."""

    def gpg(self, *words, day=2, **options):
        return run(
            [*self._gpg, "--faked-system-time", f"202001{day:02}T000000!", *words], **options
        )

    def make(self, life, subkey_life):
        use = "cert" if subkey_life else "sign"
        self.gpg("--quick-generate-key", "Dated", "ed25519", use, life, day=1)
        listed = self.gpg("--with-colons", "--list-keys", "Dated").stdout
        self.id = listed.partition("\nfpr:")[2].split(":")[8]
        if subkey_life:
            self.gpg("--quick-add-key", self.id, "ed25519", "sign", subkey_life, day=1)

    def edit(self, answers):
        self.gpg(
            "--command-fd", "0", "--edit-key", self.id, input=answers.replace(",", "\n"), day=3
        )

    def export(self):
        self.gpg("--output", self.public, "--export", self.id)
        return self.public.read_bytes()

    def sign(self, text, output):
        self.gpg("-u", self.id, "--digest-algo", "SHA256", "-o", output, "--clearsign", input=text)


@pytest.mark.parametrize(
    ("life", "subkey_life", "edit", "said"),
    [
        ("1y", "", "", "expired"),
        ("never", "1y", "", "expired"),
        ("1y", "never", "", "expired"),
        ("never", "", "revkey,y,2,,y,save,", "revoked"),
        ("never", "never", "key 1,revkey,y,2,,y,save,", "revoked"),
    ],
)
def test_a_key_that_was_good_when_it_signed_is_refused_once_it_is_not(
    local, archive, life, subkey_life, edit, said
):
    with DatedKey() as key:
        key.make(life, subkey_life)
        archive.publish(key=key)
        if edit:
            key.edit(edit)
        key.export()
        local.env["XLS_DEBIAN_KEYRING"] = str(key.public)
        assert said in local.fails("info", "deb:app", code="signature")
        local.fails("info", "deb:app", code="signature", env={"XLS_DEBIAN_TRANSPORT": "apt"})


def test_a_renewed_key_is_good_beside_its_expired_copy(local, archive):
    archive.add("app")
    with DatedKey() as key:
        key.make("1y", "never")
        archive.publish(key=key)
        expired = key.export()
        key.gpg("--quick-set-expire", key.id, "never", day=3)
        key.public.write_bytes(expired + key.export())
        local("install", "app", env={"XLS_DEBIAN_KEYRING": str(key.public)})
    assert local.shim("app") == "app 1.0-1"


def check_dates(user, more=""):
    """Give apt its default rules for dates, which the host's own settings may have relaxed."""
    (parts := user.folder / "apt.conf.d").mkdir()
    settings = write(user.folder / "apt.conf", f'Dir::Etc::parts "{parts}";\n{more}')
    user.env["APT_CONFIG"] = str(settings)


def test_a_certificate_that_the_clock_makes_invalid_is_explained(either_transport, archive):
    user = either_transport
    authority, context = certificate(user.folder / "tls")
    check_dates(user, f'Acquire::https::CaInfo "{authority}"; Acquire::Retries "0";\n')
    with Server(archive.root, context) as server:
        user.env |= {"SSL_CERT_FILE": str(authority), "XLS_DEBIAN_MIRROR": server.url}
        for offset in ("-400d", "+400d"):
            user.prefix = ["faketime", "--exclude-monotonic", "-f", offset]
            assert "clock says" in user.fails("install", "deb:app")


def test_a_wrong_clock_is_explained(either_transport, archive):
    user = either_transport
    check_dates(user)
    archive.add("app")
    archive.publish(date=time.time() + 9 * DAY)
    assert "clock says" in user.fails("install", "app", code="clock")
    archive.publish(extra="Valid-Until: Mon, 01 Jan 2001 00:00:00 UTC\n", date=900_000_000)
    assert "clock says" in user.fails("install", "app")
    archive.publish()
    user.prefix = ["faketime", "--exclude-monotonic", "-f", "-400d"]
    assert "clock says" in user.fails("install", "app", code="clock")


def test_an_expired_index_of_testing_stops_only_the_tools_that_are_in_it(
    either_transport, archive, tmp_path
):
    user = either_transport
    check_dates(user)
    archive.add("old", suite="oldstable")
    archive.add("new", suite="testing")
    archive.publish(extra="Valid-Until: Mon, 01 Jan 2001 00:00:00 UTC\n", date=900_000_000)
    release = archive.root / "dists/testing/InRelease"
    expired = release.read_bytes()
    archive.publish()
    release.write_bytes(expired)
    said = user.run(user.program, "install", "deb:old").stderr
    assert "warning: going on without Debian testing" in said and "expired" in said
    assert user.shim("old") == "old 1.0-1"
    assert "expired" in user.fails("install", "deb:new")
    user.fails("install", "deb:new", code="expired", env={"XLS_DEBIAN_SUITES": "testing"})


def test_a_mirror_in_a_bucket_is_asked_for_a_plus_by_its_code(either_transport, archive, mirror):
    archive.add("app++", "1.0+dfsg-1~bpo1")
    archive.publish()
    mirror.like_a_bucket = True
    either_transport("install", "deb:app++")
    assert either_transport.shim("app++") == "app++ 1.0+dfsg-1~bpo1"


def test_an_index_that_was_fetched_with_the_clock_ahead_does_not_stay_current(local, archive):
    archive.add("app")
    archive.publish()
    local("info", "app")
    run(["touch", "-d", "next year", *local.home.glob("cache/xls/debian/*.checked")])
    archive.add("app", "2.0-1")
    archive.publish()
    assert local.json("info", "app")["version"] == "2.0"


def test_a_mirror_may_answer_403_for_a_suite_that_it_lacks(either_transport, archive, mirror):
    archive.add("app", suite="oldstable")
    archive.publish()
    mirror.faults = {f"testing/{name}": [403] * 9 for name in ("InRelease", "Release")}
    either_transport("install", "deb:app")
    assert either_transport.shim("app") == "app 1.0-1"
