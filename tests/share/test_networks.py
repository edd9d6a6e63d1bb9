"""Repositories behind buckets, redirects and TLS, and images for Docker."""

import json
import re
import tarfile

import pytest

from tests.support.command import run, write
from tests.support.forked import QuickXls
from tests.support.server import Server
from tests.support.tls import LAYOUTS, certificate, on_host

KEYS = {"AWS_ACCESS_KEY_ID": "from-variable", "AWS_SECRET_ACCESS_KEY": "very-secret"}


class BucketServer(Server):
    """Refuses what it lacks, as S3 does to those who may not list a bucket."""

    code = "AccessDenied"

    def _send(self, request, status, headers, body, cut=False):
        if status in (403, 404):
            status, body = 403, f"<Error><Code>{self.code}</Code></Error>".encode()
        headers = headers | {"Last-Modified": "Mon, 01 Jan 2001 00:00:00 GMT"}
        super()._send(request, status, headers, body, cut)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """A folder with the repository `packages`, and its key."""
    owner = QuickXls(tmp_path_factory.mktemp("owner"))
    key = owner("key", "generate", "team")
    owner.tool("app")
    owner("publish", "app", "--to", owner.cwd / "packages", "--key", "team")
    return owner.cwd, key


@pytest.fixture
def bucket(published):
    with BucketServer(published[0]) as server:
        yield server


def address(kind, server):
    return f"{server.url}/packages" if kind == "web" else f"s3://packages?endpoint={server.url}"


@pytest.mark.parametrize("kind", ["web", "s3"])
def test_403_means_a_missing_name_only_if_nothing_shows_a_refusal(
    local, archive, published, bucket, kind
):
    local.env |= KEYS
    for name in ("app", "other"):
        archive.add(name)
    archive.publish()
    local("repo", "add", "team", address(kind, bucket), "--key", published[1])
    for refused in (".json", "index/app.json", ".xcs"):
        bucket.faults = {refused: [403] * 99}
        assert re.search("403|AccessDenied", local.fails("install", "app"))
        assert local.entries() == []
    bucket.faults = {"config.json": [403] * 99}
    local.fails("install", "other", code="repository")
    local.fails("repo", "add", "x", address(kind, bucket), "--key", published[1], code="network")
    bucket.faults = {}
    local("install", "app", "other")
    assert (local.shim("app"), local.shim("other")) == ("app 1", "other 1.0-1")


def test_an_artifact_is_followed_to_another_origin_without_credentials(xls, published, bucket):
    write(xls.folder / ".netrc", "default login me password other\n")
    url = address("web", bucket).replace("//", "//me:secret@")
    xls("repo", "add", "team", url, "--key", published[1])
    (file,) = published[0].glob("packages/artifacts/*")
    with Server(file.parent) as elsewhere:
        bucket.faults = {".xcs": [("redirect", f"{elsewhere.url}/{file.name}?signed=1")] * 2}
        elsewhere.faults = {".xcs": ["flip"]}
        xls.fails("install", "app", code="checksum")
        xls("install", "app")
    assert "Authorization" in bucket.asked(".xcs")[0]
    assert ["Authorization" in headers for _, headers in elsewhere.requests] == [False, False]


def test_a_profile_gives_keys_region_and_endpoint_but_variables_win(xls, published, bucket):
    config = f"[profile work]\nregion = far-1 # Ours.\nendpoint_url = {bucket.url}\n"
    write(xls.folder / ".aws/config", config)
    keys = "aws_access_key_id=from-file\naws_secret_access_key=a%b\naws_session_token='token'\n"
    write(xls.folder / ".aws/credentials", f"[default]\naws_access_key_id=no\n[work]\n{keys}")
    # Should the profile's endpoint be missed, the request ends at this closed port.
    xls.env |= {"AWS_PROFILE": "work", "https_proxy": "http://127.0.0.1:1"}

    def sent(**variables):
        xls("repo", "add", "team", "s3://packages", "--key", published[1], env=variables)
        headers = {name.lower(): value for name, value in bucket.requests[-1][1].items()}
        signer = re.search(r"Credential=([^/]+)/\d+/([^/]+)", headers["authorization"])
        return *signer.groups(), headers.get("x-amz-security-token")

    assert sent() == ("from-file", "far-1", "token")
    assert sent(**KEYS, AWS_REGION="near-1") == ("from-variable", "near-1", None)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[wrok]\n", "did you mean wrok"),
        ("[work]\naws_access_key_id = id\n", "incomplete"),
        ("[work]\nregion = far away\n", "region 'far away' is malformed"),
        ("aws_secret_access_key = very-secret\n", "not a valid"),
    ],
)
def test_a_bad_profile_is_explained(xls, published, bucket, text, said):
    write(xls.folder / ".aws/credentials", text)
    words = ["repo", "add", "team", address("s3", bucket), "--key", published[1]]
    error = xls.fails(*words, env={"AWS_PROFILE": "work"})
    assert said in error and "very-secret" not in error
    assert bucket.requests == []


def test_a_skewed_clock_is_explained_and_not_taken_for_a_missing_name(xls, published, bucket):
    xls.env |= KEYS
    xls("repo", "add", "team", address("s3", bucket), "--key", published[1])
    bucket.code = "RequestTimeTooSkewed"
    assert "clock says" in xls.fails("install", "other", code="repository")


@pytest.mark.parametrize("kind", ["web", "s3"])
def test_tls_works_on_each_distribution_and_explains_a_wrong_clock(xls, published, tmp_path, kind):
    authority, context = certificate(tmp_path / "tls")
    xls.env |= KEYS
    with BucketServer(published[0], context) as server:
        words = ["repo", "add", "team", address(kind, server), "--key", published[1]]
        for layout in LAYOUTS:
            xls.prefix = on_host(layout, authority, tmp_path / layout)
            xls(*words)
        stranger, _ = certificate(tmp_path / "stranger")
        xls.prefix = on_host("fedora", stranger, tmp_path / "untrusting")
        assert "clock" not in xls.fails(*words, code="network")
        for offset in ("-400d", "+400d"):
            xls.prefix = ["faketime", "--exclude-monotonic", "-f", offset]
            assert "clock says" in xls.fails(*words, env={"SSL_CERT_FILE": str(authority)})


def test_an_index_from_a_clock_that_was_ahead_is_explained(xls):
    key = xls("key", "generate", "team")
    publish = [xls.program, "publish", "app", "--to", "packages", "--key", "team"]
    xls.tool("app")
    xls.run("faketime", "--exclude-monotonic", "-f", "+400d", *publish)
    reader = QuickXls(xls.folder, home="reader")
    reader("repo", "add", "team", "packages", "--key", key)
    reader("info", "app")
    assert "dated in the future" in xls.run(*publish).stderr
    (xls.cwd / "packages/index/app.json").unlink()
    xls.run(*publish)
    assert "clock was ahead" in reader.fails("install", "app", code="replay")


def test_an_image_is_also_an_archive_for_docker_named_after_its_file(xls):
    xls.tool("app")
    xls("bundle", "app", "--format", "oci", "-o", "My Tools+.oci.tar")
    image = (xls.cwd / "My Tools+.oci.tar").rename(xls.cwd / "image.tar")
    with tarfile.open(image) as archive:
        (listed,) = json.load(archive.extractfile("manifest.json"))
    assert listed["RepoTags"] == ["my-tools:latest"]
    copy = ["skopeo", "--insecure-policy", "--tmpdir", xls.folder, "copy"]
    for number, source in enumerate(
        [f"docker-archive:{image}:my-tools:latest", f"oci-archive:{image}:latest"]
    ):
        run([*copy, source, f"dir:{xls.folder}/{number}"])
        layer = xls.folder / str(number) / listed["Layers"][0].rpartition("/")[2]
        assert "xls/bin\n" in run(["tar", "-tf", layer]).stdout
