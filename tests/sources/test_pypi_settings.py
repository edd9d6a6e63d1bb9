"""The settings of pip and uv, on loopback indexes. Each has its own version of one project."""

import base64
import os
import re
import ssl
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.command import Xls, run, write
from tests.support.npm import days_ago
from tests.support.server import Server
from tests.support.wheels import Wheelhouse
from xls.model.errors import XlsError
from xls.model.report import Reporter
from xls.net.cache import Cache
from xls.sources.pypi import settings
from xls.sources.pypi.pip import Pip, Target, Unsolvable

TARGET = Target("x86_64", "3.13.0", 41, "")
DEFAULT = '[[index]]\nurl = "{one}"\ndefault = true\n'
MONTH = 'exclude-newer = "1 month"'


class Indexes:
    """The system's uv.toml names the third, so that no test falls back on PyPI."""

    def __init__(self, folder, monkeypatch, servers):
        self.folder, self.servers, self._monkeypatch = folder, servers, monkeypatch
        self.urls = {name: server.url for name, server in servers.items()}
        write(folder / "system/uv/uv.toml", f'index-url = "{self.urls["three"]}"')

    def versions(self, uv="", pip="", **variables):
        write(self.folder / ".config/uv/uv.toml", uv.format(**self.urls))
        conf = write(self.folder / "pip.conf", "[global]\nretries = 0\n" + pip.format(**self.urls))
        env = Xls(self.folder).env | {"XDG_CONFIG_DIRS": str(self.folder / "system")}
        env |= {name: value.format(**self.urls) for name, value in variables.items()}
        self._monkeypatch.setattr("os.environ", env | {"PIP_CONFIG_FILE": str(conf)})
        cache = Cache(self.folder / "cache", Reporter(), offline=False)
        self.pip = Pip(cache)
        return sorted({one.version for one in self.pip.files("sample")}, reverse=True)

    def choice(self, **given):
        """The version that xls takes, or None."""
        try:
            listed = self.versions(**given)
            (wheel,) = self.pip.resolve(["sample"], TARGET, {})
        except (XlsError, Unsolvable):
            return None
        assert listed[0] == wheel.version
        return wheel.version

    def choice_of(self, *command):
        """The version that a client takes, with the settings of the last `choice`."""
        program = Path(sys.executable).with_name(command[0])
        env = os.environ | {"UV_HTTP_RETRIES": "0"}
        done = run([program, *command[1:]], env=env, cwd=self.folder, input="sample", status=None)
        return None if done.returncode else re.findall(r"sample(?:-|==)(\d)", done.stdout)[-1]


@pytest.fixture
def indexes(tmp_path, monkeypatch):
    with ExitStack() as stack:
        servers = {}
        for version, name in enumerate(("one", "two", "three"), start=1):
            Wheelhouse(tmp_path / name).add("sample", str(version))
            servers[name] = stack.enter_context(Server(tmp_path / name))
        yield Indexes(tmp_path, monkeypatch, servers)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, ["3"]),
        ({"uv": DEFAULT}, ["1"]),
        ({"uv": 'native-tls = true\n[pip]\nindex-url = "{one}"'}, ["1"]),
        ({"uv": DEFAULT, "pip": "index-url = {two}"}, ["2"]),
        ({"pip": "index-url = {two}", "UV_DEFAULT_INDEX": "mine={one}"}, ["1"]),
        ({"UV_INDEX_URL": "{one}", "PIP_INDEX_URL": "{two}"}, ["2"]),
        ({"uv": '[[index]]\nurl = "{two}"', "UV_INDEX": "{one}/absent {one}"}, ["1"]),
        ({"uv": 'index-strategy = "unsafe-best-match"', "UV_EXTRA_INDEX_URL": "{one}"}, ["3", "1"]),
        ({"uv": '[[index]]\nurl = "{one}"\nexplicit = true'}, ["3"]),
        ({"uv": 'no-index = true\nfind-links = ["../../two/sample"]'}, ["2"]),
    ],
)
def test_the_settings_of_uv_and_pip_choose_the_index(indexes, given, expected):
    assert indexes.versions(**given) == expected


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"pip": "index-url = {one}\n[install]\nextra-index-url = {two}"}, "2"),
        ({"pip": "index-url = {two}\n[install]\nindex_url = {one}"}, "1"),
        ({"pip": "index-url = {one}\n[download]\nindex-url = {two}\n[index]\nno-index = 1"}, "1"),
        ({"pip": "[install]\nindex-url = {two}", "PIP_INDEX_URL": "{one}"}, "1"),
        ({"pip": "index-url = {one}\nextra-index-url = {two}\n[install]\nextra-index-url ="}, "2"),
        ({"pip": "index-url = {three}\n[install]\nno-index = 1\nfind-links = {two}/sample/"}, "2"),
        ({"pip": "[install]\nindex-url = {one}\nuser = no\nno-deps = yes\nupgrade = yes"}, "1"),
    ],
)
def test_the_sections_of_pip_conf_rank_as_for_pip_install(indexes, given, expected):
    assert indexes.choice(**given) == expected
    assert indexes.choice_of("pip", "install", "--dry-run", "sample") == expected


UV = ("uv", "pip", "compile", "--no-cache", "--no-header", f"--python={sys.executable}", "-")
FURTHER = '[[index]]\nurl = "{one}"\n'
BEST_MATCH = 'index-strategy = "unsafe-best-match"\n'


@pytest.mark.parametrize(
    ("uv", "status", "expected"),
    [
        (FURTHER, 403, None),
        (FURTHER + "ignore-error-codes = [403]", 403, "3"),
        (FURTHER + "ignore-error-codes = [403]", 401, None),
        (FURTHER + "ignore-error-codes = [503]", 503, "3"),
        (BEST_MATCH + FURTHER, 403, "3"),
        (BEST_MATCH + FURTHER, 503, None),
    ],
)
def test_an_index_that_fails_is_passed_over_only_where_uv_does_so(indexes, uv, status, expected):
    indexes.servers["one"].faults["/sample/"] = [status] * 50
    assert indexes.choice(uv=uv) == expected
    assert indexes.choice_of(*UV) == expected


@pytest.mark.parametrize(
    ("uv", "expected"),
    [
        ('exclude-newer = "1 week"', "3"),
        ('exclude-newer = "P1DT12H"', "4"),
        ('exclude-newer = "DAY"', "4"),
        ('exclude-newer = "2000-01-01T00:00:00Z"', None),
        ('exclude-newer = "7d"\nexclude-newer-package.Sample = false', "5"),
    ],
)
def test_files_that_are_too_new_are_left_out_as_by_uv(indexes, uv, expected):
    house, ages = Wheelhouse(indexes.folder / "three"), {"3": 30, "4": 3, "5": 1}
    for version in ages:
        house.add("sample", version)
    house.annotate("sample", {one: {"upload-time": days_ago(ages[one])} for one in ages})
    assert indexes.choice(uv=uv.replace("DAY", days_ago(3)[:10])) == expected
    assert indexes.choice_of(*UV) == expected


def test_a_preferred_index_gets_its_password_and_is_not_passed_over_when_it_fails(indexes):
    uv, server = '[[index]]\nname = "our-own"\nurl = "{one}"', indexes.servers["one"]
    login = {"UV_INDEX_OUR_OWN_USERNAME": "me", "UV_INDEX_OUR_OWN_PASSWORD": "se/cret"}
    assert indexes.versions(uv, **login) == ["1"]
    sent = server.asked("/sample/")[0]["Authorization"]
    assert base64.b64decode(sent.split()[1]) == b"me:se/cret"
    server.faults["/sample/"] = [403]
    with pytest.raises(XlsError) as failure:
        indexes.versions(uv, **login)
    assert failure.value.code == "network" and "cret" not in failure.value.cause


def test_a_certificate_in_ssl_cert_file_is_trusted(indexes, tmp_path):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    words = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=index"]
    run([*words, "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate])
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Server(tmp_path / "two", tls) as server:
        uv = f'index-url = "{server.url}"'
        with pytest.raises(XlsError, match="certificate"):
            indexes.versions(uv)
        assert indexes.versions(uv, SSL_CERT_FILE=str(certificate)) == ["2"]


def test_a_faulty_uv_toml_is_named_and_a_changed_one_is_noticed(indexes):
    digests = set()
    for text in ("index-url = ", "[[index]]\nname = 'no address'", "find-links = 7", MONTH):
        with pytest.raises(XlsError, match=r"uv\.toml"):
            indexes.versions(text)
        digests.add(settings.digest())
    assert len(digests) == 4
