"""Repositories behind buckets, redirects and TLS, and images for Docker."""

import base64
import json
import os
import re
import tarfile

import pytest
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

from tests.support.command import run, write
from tests.support.forked import QuickXls
from tests.support.server import Server
from tests.support.services import socks
from tests.support.tls import LAYOUTS, certificate, on_host
from xls.model.errors import XlsError
from xls.model.report import Reporter
from xls.sources.repository.s3 import Bucket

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


@pytest.fixture
def with_token(monkeypatch, tmp_path):
    for name in list(os.environ):
        if name.startswith("AWS_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name, value in (KEYS | {"AWS_SESSION_TOKEN": "the-token"}).items():
        monkeypatch.setenv(name, value)
    write(tmp_path / "packages/g++ 1", "content")
    with BucketServer(tmp_path) as ours, BucketServer(tmp_path) as theirs:
        yield ours, theirs


def opened(server):
    return Bucket(address("s3", server), Reporter(), anonymous=False)


def test_a_redirect_takes_no_token_to_another_origin(with_token, tmp_path):
    ours, theirs = with_token
    ours.faults = {"moved": [("redirect", f"{theirs.url}/packages/g++%201", 307)] * 3}
    assert opened(ours).read("moved", limit=99).body == b"content"
    opened(ours).download("moved", tmp_path / "copy", size=7, advance=lambda amount: None)
    assert (tmp_path / "copy").read_text() == "content"
    with pytest.raises(XlsError, match="does not follow"):
        opened(ours).upload("moved", tmp_path / "copy")
    assert ["the-token" in str(request) for request in ours.requests] == [True] * 3
    assert len(theirs.requests) == 2 and not re.search("(?i)amz|the-token", str(theirs.requests))


def test_a_token_from_a_service_does_not_follow_a_redirect_either(
    with_token, tmp_path, monkeypatch
):
    ours, theirs = with_token
    keys = {"AccessKeyId": "id", "SecretAccessKey": "secret", "Token": "the-token"}
    write(tmp_path / "keys", json.dumps(keys | {"Expiration": "2999-01-01T00:00:00Z"}))
    for name in (*KEYS, "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_METADATA_ENDPOINT", ours.url)
    monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", f"{ours.url}/keys")
    monkeypatch.setenv(
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", str(write(tmp_path / "pod", "pod"))
    )
    bucket = opened(ours)
    ours.faults = {"moved": [("redirect", f"{theirs.url}/packages/g++%201")]}
    assert bucket.read("moved", limit=99).body == b"content"
    assert "the-token" in str(ours.requests[-1])
    # As nginx does with $request_uri.
    ours.answer = lambda request, path: ours._send(
        request, 302, {"Location": theirs.url + request.path}, b""
    )
    with pytest.raises(XlsError, match="does not follow"):
        bucket.read("moved", limit=99)
    assert len(theirs.requests) == 1 and "the-token" not in str(theirs.requests)


def test_requests_are_signed_as_by_awss_own_library(with_token, tmp_path):
    ours, _ = with_token
    opened(ours).read("g++ 1", limit=99)
    opened(ours).upload("g++ 1", tmp_path / "packages/g++ 1")
    signer = S3SigV4Auth(Credentials(*KEYS.values(), "the-token"), "s3", "us-east-1")
    for method, (path, headers) in zip(("GET", "PUT"), ours.requests, strict=True):
        headers = {name.lower(): value for name, value in headers.items()}
        covered = {name: value for name, value in headers.items() if name.startswith("x-amz-")}
        request = AWSRequest(method, ours.url + path, covered)
        request.context["timestamp"] = headers["x-amz-date"]
        statement = signer.string_to_sign(request, signer.canonical_request(request))
        assert headers["authorization"].endswith(
            f"Signature={signer.signature(statement, request)}"
        )


def test_a_customers_key_reads_what_it_wrote_and_goes_to_no_other_origin(with_token, monkeypatch):
    ours, theirs = with_token

    def encryption(request):
        headers = {name.lower(): value for name, value in request[1].items()}
        return {name: value for name, value in headers.items() if "encryption" in name}

    monkeypatch.setenv("AWS_SERVER_SIDE_ENCRYPTION", "sse-c")
    monkeypatch.setenv("AWS_SSE_CUSTOMER_KEY_BASE64", base64.b64encode(b"k" * 32).decode())
    bucket = opened(ours)
    bucket.update("g++ 1", lambda old: old + b" more")
    read, written = map(encryption, ours.requests)
    assert len(read) == 3 and read == written
    ours.faults = {"moved": [("redirect", f"{theirs.url}/packages/g++%201")]}
    bucket.read("moved", limit=99)
    assert list(map(encryption, theirs.requests)) == [{}]
    monkeypatch.setenv("AWS_SSE_CUSTOMER_KEY_BASE64", "not base64")
    with pytest.raises(XlsError, match="customer-key"):
        opened(ours)


def test_a_bucket_is_reached_through_socks_and_still_asked_to_encrypt(with_token, monkeypatch):
    ours, _ = with_token
    with socks("me", "secret") as proxy, monkeypatch.context() as variables:
        variables.setenv("all_proxy", f"socks5://me:secret@{proxy}")
        assert opened(ours).read("g++ 1", limit=99).body == b"content"
        variables.setenv("all_proxy", f"socks5://me:wrong@{proxy}")
        with pytest.raises(XlsError, match="authentication failed"):
            opened(ours).read("g++ 1", limit=99)
    monkeypatch.setenv("AWS_SERVER_SIDE_ENCRYPTION", "AES256")
    opened(ours).update("g++ 1", lambda old: old + b" more")
    sent = {name.lower(): value for name, value in ours.requests[-1][1].items()}
    assert sent["x-amz-server-side-encryption"] == "AES256" and sent["if-match"]
