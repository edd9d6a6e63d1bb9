"""The catalogue's `java` launcher, against a server whose certificate only the host may know."""

import ssl

from tests.support.command import run, write
from tests.support.server import Server

FETCH = """
class Fetch {
    public static void main(String[] args) throws Exception {
        System.out.write(java.net.URI.create(args[0]).toURL().openStream().readAllBytes());
        System.out.flush();
    }
}
"""


def test_java_trusts_just_what_the_hosts_bundle_holds_when_it_starts(online, tmp_path):
    for name in ("server", "other"):
        files = ["-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.pem"]
        subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
        run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject, *files])
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    write(tmp_path / "served/file", "content")
    write(online.cwd / "Fetch.java", FETCH)
    online.live_in(tmp_path / "hömé")  # With no locale, Java would read this path as ASCII.
    online("install", "java@21")

    def fetch(bundle, place, status):
        root = ["bwrap", "--ro-bind", online.home, online.home, "--proc", "/proc", "--dev", "/dev"]
        root += ["--bind", online.cwd, "/user", "--chdir", "/user", "--ro-bind", bundle, place]
        root += ["--clearenv", "--setenv", "HOME", "/user"]
        java = [online.home / "shims/java", "Fetch.java", f"{server.url}/file"]
        return online.run(*root, *java, status=status)

    with Server(tmp_path / "served", context) as server:
        on_fedora, on_debian = (
            "/etc/pki/tls/certs/ca-bundle.crt",
            "/etc/ssl/certs/ca-certificates.crt",
        )
        assert fetch(tmp_path / "server.pem", on_fedora, 0).stdout == "content"
        assert "PKIX path building failed" in fetch(tmp_path / "other.pem", on_debian, 1).stderr
        assert fetch(tmp_path / "server.pem", on_debian, 0).stdout == "content"

    # As a service's user would run it: with no home to keep anything in, and no locale.
    homeless = {"SSL_CERT_FILE": f"{tmp_path}/other.pem", "HOME": "/proc", "TMPDIR": str(tmp_path)}
    listed = online.shim("keytool", "-list", "-v", "-cacerts", env=homeless | {"LC_ALL": "C"})
    assert "contains 1 entry" in listed and "Owner: CN=other" in listed
