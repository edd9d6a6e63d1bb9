"""Stored tools trust what the host trusts, wherever the host keeps it."""

from tests.support.command import write
from tests.support.server import Server
from tests.support.tls import LAYOUTS, certificate, on_host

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
