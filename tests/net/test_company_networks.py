"""Proxies, logins and authorities. Each case is also put to curl, with the same variables."""

import base64
import os

import pytest

from tests.support.command import run, write
from tests.support.server import Server
from tests.support.services import socks
from tests.support.tls import certificate, intercepting
from xls.model.errors import XlsError
from xls.net import http


@pytest.fixture(autouse=True)
def served(tmp_path, monkeypatch):
    for name in list(os.environ):
        if name.upper().endswith(("_PROXY", "_CA_BUNDLE")) or name.startswith(("SSL_", "NETRC")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    return write(tmp_path / "served/file", "content").parent


def by_xls(url):
    try:
        return http.get(url, limit=99).body == b"content"
    except XlsError:
        return False


def by_curl(url):
    return run(["curl", "-fsL", "--netrc-optional", url], status=None).stdout == "content"


@pytest.mark.parametrize(
    ("host", "variables", "is_proxied"),
    [
        ("127.0.0.1", {"all_proxy": "{}"}, True),
        ("127.0.0.1", {"ALL_PROXY": "{}"}, True),
        ("127.0.0.1", {"all_proxy": "http://127.0.0.1:1", "http_proxy": "{}"}, True),
        ("127.0.0.1", {"https_proxy": "{}"}, False),
        ("127.0.0.1", {"all_proxy": "{}", "no_proxy": "*"}, False),
        ("127.0.0.1", {"http_proxy": "{}", "no_proxy": "10.0.0.0/8,127.0.0.0/8"}, False),
        ("127.0.0.1", {"http_proxy": "{}", "NO_PROXY": "fe80::/10, 127.0.0.9/24"}, False),
        ("127.0.0.1", {"http_proxy": "{}", "no_proxy": "127.0.1.0/24,a/b"}, True),
        ("localhost", {"http_proxy": "{}", "no_proxy": "127.0.0.0/8"}, True),
        ("localhost", {"all_proxy": "{}", "no_proxy": "other, LOCALHOST"}, False),
    ],
)
def test_a_proxy_is_chosen_as_curl_chooses(served, monkeypatch, host, variables, is_proxied):
    with Server(served) as server, Server(served) as proxy:
        for name, value in variables.items():
            monkeypatch.setenv(name, value.format(proxy.url))
        url = f"{server.url}/file".replace("127.0.0.1", host)
        assert by_curl(url) and by_xls(url)
    assert len((proxy if is_proxied else server).requests) == 2


@pytest.mark.parametrize("scheme", ["socks5", "socks5h"])
def test_socks_carries_http_and_https_for_those_who_know_its_password(
    served, tmp_path, monkeypatch, scheme
):
    authority, context = certificate(tmp_path / "tls")
    monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    with socks("me", "p@ss") as proxy, Server(served) as plain, Server(served, context) as secure:
        monkeypatch.setenv("all_proxy", f"{scheme}://me:p%40ss@{proxy}")
        for url in (f"{plain.url}/file", f"{secure.url}/file"):
            assert by_curl(url) and by_xls(url)
        monkeypatch.setenv("all_proxy", f"{scheme}://me:hunter2@{proxy}")
        assert not by_curl(url)
        with pytest.raises(XlsError, match="authentication failed") as refusal:
            http.get(url, limit=99)
    assert "hunter2" not in refusal.value.cause


@pytest.mark.parametrize(
    "proxy", ["gopher://me:hunter2@127.0.0.1:1", "socks9://127.0.0.1:1", "http://["]
)
def test_a_proxy_that_makes_no_sense_is_an_error_and_not_passed_by(served, monkeypatch, proxy):
    monkeypatch.setenv("all_proxy", proxy)
    with Server(served) as server, pytest.raises(XlsError) as refusal:
        http.get(f"{server.url}/file", limit=99)
    assert not server.requests and "hunter2" not in refusal.value.cause
    assert "proxy" in refusal.value.remedy


def logins(server):
    given = (
        headers.get("Authorization", "").removeprefix("Basic ") for _, headers in server.requests
    )
    return [base64.b64decode(one).decode() for one in given]


@pytest.mark.parametrize(
    ("text", "own", "sent"),
    [
        ("machine 127.0.0.1 login me password sécret\n", "", "me:sécret"),
        ('# Ours.\nmachine 127.0.0.1\n  login me\n  password "a b"\n', "", "me:a b"),
        ("machine 127.0.0.1 login me password secret\n", "me@", "me:secret"),
        ("machine 127.0.0.1 login me password secret\n", "you:own@", "you:own"),
        ("machine localhost login me password secret\n", "", ""),
    ],
)
def test_netrc_gives_the_login_that_it_gives_curl(served, tmp_path, text, own, sent):
    write(tmp_path / ".netrc", text)
    with Server(served) as server:
        url = f"{server.url}/file".replace("//", f"//{own}")
        assert by_curl(url) and by_xls(url)
    assert logins(server) == [sent, sent]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_host_of_a_redirect_gets_its_own_login_and_none_gets_the_default(
    served, tmp_path, monkeypatch, encoding
):
    file = tmp_path / "elsewhere"
    monkeypatch.setenv("NETRC", str(file))
    with Server(served) as first, Server(served) as second:
        first.faults = {
            "file": [("redirect", f"{second.url}/file".replace("127.0.0.1", "localhost"))] * 2
        }
        for other in ("machine LocalHost login you password two", "default login you password any"):
            file.write_text(f"machine 127.0.0.1 login me password one\r\n{other}\r\n", encoding)
            assert by_xls(f"{first.url}/file")
    assert (logins(first), logins(second)) == (["me:one"] * 2, ["you:two", ""])


def test_a_broken_netrc_is_named_only_to_those_who_need_a_login(served, tmp_path):
    write(tmp_path / ".netrc", "machine 127.0.0.1 login me hunter2\n")
    with Server(served) as server:
        assert by_xls(f"{server.url}/file")
        server.faults = {"file": [401]}
        with pytest.raises(XlsError, match="401") as refusal:
            http.get(f"{server.url}/file", limit=99)
    assert ".netrc cannot be read" in refusal.value.remedy and "hunter2" not in refusal.value.remedy


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "CURL_CA_BUNDLE"])
def test_a_proxys_authority_serves_with_or_without_its_root(
    served, tmp_path, monkeypatch, variable
):
    root, intermediate, context = intercepting(tmp_path / "tls")
    stranger, _ = certificate(tmp_path / "stranger")
    with Server(served, context) as server:
        url = f"{server.url}/file"
        for authority, is_trusted in ((root, True), (intermediate, True), (stranger, False)):
            monkeypatch.setenv(variable, str(authority))
            assert by_curl(url) == by_xls(url) == is_trusted
        monkeypatch.setenv(variable, str(root))
        assert not by_xls(url.replace("127.0.0.1", "localhost"))


def test_a_proxy_may_itself_speak_tls(served, tmp_path, monkeypatch):
    root, _, context = intercepting(tmp_path / "tls")
    with Server(served, context) as proxy:
        monkeypatch.setenv("all_proxy", proxy.url)
        assert not by_xls("http://127.0.0.1:1/file")
        monkeypatch.setenv("SSL_CERT_FILE", str(root))
        assert by_xls("http://127.0.0.1:1/file")
