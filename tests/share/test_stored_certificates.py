"""Stored tools trust what the host trusts, unless the user says otherwise."""

from pathlib import Path

import urllib3

from tests.support.command import CHECKOUT, script, write
from tests.support.server import Server
from tests.support.tls import LAYOUTS, certificate, intercepting, on_host

FETCH = """
import sys, urllib.request
from pip._vendor import requests
print(urllib.request.urlopen(sys.argv[1]).read().decode(), requests.get(sys.argv[1]).text)
"""


def test_curl_git_python_and_pip_find_each_distributions_certificates(online, tmp_path):
    online("install", "curl", "git", "python")
    authority, context = certificate(tmp_path / "tls")
    write(tmp_path / "served/file", "content")
    write(tmp_path / "served/info/refs", f"{'1' * 40}\trefs/heads/main\n")
    write(tmp_path / "served/HEAD", "ref: refs/heads/main\n")
    online.env["no_proxy"] = "*"
    with Server(tmp_path / "served", context) as server:
        url = f"{server.url}/file"
        for layout in LAYOUTS:
            online.prefix = on_host(layout, authority, tmp_path / layout)
            assert online.shim("curl", "-sS", url) == "content"
            assert "refs/heads/main" in online.shim("git", "ls-remote", server.url)
            assert online.shim("python", "-c", FETCH, url) == "content content"
        stranger, _ = certificate(tmp_path / "stranger")
        online.prefix = on_host("rhel8", stranger, tmp_path / "untrusting")
        assert "certificate" in online.run("curl", "-sS", url, status=60).stderr


def test_the_users_own_choice_of_authorities_outranks_the_hosts(online, tmp_path):
    online("install", "curl", "git")
    (ours, context), (theirs, _) = certificate(tmp_path / "tls"), certificate(tmp_path / "other")
    write(tmp_path / "served/info/refs", f"{'1' * 40}\trefs/heads/main\n")
    write(tmp_path / "served/HEAD", "ref: refs/heads/main\n")
    online.env["no_proxy"] = "*"
    with Server(tmp_path / "served", context) as server:
        online.prefix = on_host("fedora", theirs, tmp_path / "untrusting")
        for git in ("/usr/bin/git", online.home / "shims/git"):
            for key in ("http.sslCAInfo", f"http.{server.url}.sslCAInfo"):
                listed = online.run(git, "-c", f"{key}={ours}", "ls-remote", server.url)
                assert "refs/heads/main" in listed.stdout
        for curl in ("/usr/bin/curl", online.home / "shims/curl"):
            online.run(curl, "-fsS", f"{server.url}/HEAD", env={"SSL_CERT_FILE": str(ours)})
        online.prefix = on_host("fedora", ours, tmp_path / "trusting")
        refused = ["-c", f"http.sslCAInfo={theirs}", "ls-remote", server.url]
        assert "certificate" in online.run(online.home / "shims/git", *refused, status=128).stderr
        elsewhere = f"http.https://127.0.0.1:1.sslCAInfo={theirs}"
        assert (
            "main"
            in online.run(online("which", "git"), "-c", elsewhere, "ls-remote", server.url).stdout
        )


def test_a_shim_leaves_the_users_own_variables_for_a_tools_parts(online, tmp_path):
    online("install", "openssl", "flex")
    digest = [online.home / "shims/openssl", "dgst", "-provider", "legacy", "-md4", "/dev/null"]
    online.run(*digest)
    said = online.run(*digest, env={"OPENSSL_MODULES": str(tmp_path)}, status=1).stderr
    assert f"{tmp_path}/legacy.so" in said
    scanner = write(tmp_path / "empty.l", "%%\n")
    assert "yylex" in online.shim("flex", "-t", scanner)
    m4 = script(tmp_path / "m4", "cat > /dev/null; echo my own m4")
    assert online.shim("flex", "-t", scanner, env={"M4": str(m4)}) == "my own m4"


def test_on_python_3_13_xls_accepts_a_proxys_authority_as_curl_does(online, tmp_path):
    online("install", "python@3.13", "deb:python3-msgspec")
    root, _, context = intercepting(tmp_path / "tls")
    write(tmp_path / "served/file", "content")
    (tmp_path / "modules").mkdir()
    for package in (CHECKOUT / "xls", Path(urllib3.__file__).parent):
        (tmp_path / "modules" / package.name).symlink_to(package)
    online.env |= {
        "no_proxy": "*",
        "SSL_CERT_FILE": str(root),
        "PYTHONPATH": str(tmp_path / "modules"),
    }
    python = [online.home / "shims/python", "-B", "-c"]
    with Server(tmp_path / "served", context) as server:
        url = f"{server.url}/file"
        assert online.run("/usr/bin/curl", "-fsS", url).stdout == "content"
        strict = f"import sys, urllib3; sys.tracebacklimit = 0; urllib3.request('GET', {url!r})"
        assert "VERIFY_FAILED" in online.run(*python, strict, status=1).stderr
        ours = f"from xls.net import http; print(http.get({url!r}, limit=99).body.decode())"
        assert online.run(*python, ours).stdout == "content\n"
