import ssl

import pytest

from tests.support.command import run, write
from tests.support.server import Server
from xls.model.errors import XlsError
from xls.net import http


@pytest.fixture
def served(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    write(tmp_path / "served/a file", "content")
    return tmp_path / "served"


def test_a_password_follows_a_redirect_only_within_its_origin(served):
    with Server(served) as first, Server(served) as second:
        first.faults = {
            "/one": [("redirect", "/two")],
            "/two": [("redirect", f"{second.url}/a file")],
        }
        assert (
            http.get(first.url.replace("//", "//me:p%40ss@") + "/one", limit=99).body == b"content"
        )
    assert [headers["Authorization"] for _, headers in first.requests] == ["Basic bWU6cEBzcw=="] * 2
    assert "Authorization" not in second.requests[0][1]


@pytest.mark.parametrize(
    ("faults", "limit", "said"),
    [
        ([("redirect", "/a%20file")] * 20, 99, "redirects too often"),
        ([("redirect", "file:///etc/hostname")], 99, "does not follow"),
        ([403], 99, "answered 403"),
        ([], 3, "larger than the 3 bytes"),
    ],
)
def test_a_server_that_misbehaves_is_named(served, faults, limit, said):
    with Server(served) as server, pytest.raises(XlsError, match=said):
        server.faults = {"file": list(faults)}
        http.get(f"{server.url}/a file", limit=limit)


def test_a_certificate_must_be_trusted(served, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-keyout", key, "-out", certificate]
    run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", *subject, *files])
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with Server(served, context) as server:
        with pytest.raises(XlsError, match="certificate verify failed"):
            http.get(f"{server.url}/a file", limit=99)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert http.get(f"{server.url}/a file", limit=99).body == b"content"
