"""A server's certificate, and the places where distributions keep those that they trust."""

import shutil
import ssl

from tests.support.command import run

_PKI = "pki/ca-trust/extracted/pem/tls-ca-bundle.pem"
_ARCH = "ca-certificates/extracted/tls-ca-bundle.pem"
LAYOUTS = {
    "rhel8": (
        _PKI,
        {
            "pki/tls/certs/ca-bundle.crt": _PKI,
            "pki/tls/cert.pem": _PKI,
            "ssl/certs": "pki/tls/certs",
        },
    ),
    "fedora": (_PKI, {}),
    "suse": ("ssl/ca-bundle.pem", {}),
    "arch": (_ARCH, {"ssl/cert.pem": _ARCH, "ssl/certs/ca-certificates.crt": _ARCH}),
    "alpine": ("ssl/certs/ca-certificates.crt", {"ssl/cert.pem": "ssl/certs/ca-certificates.crt"}),
}
"""Below /etc: the bundle, and links with their targets."""


def certificate(folder):
    """An authority's certificate, and the context of a server that it has vouched for for a day."""
    folder.mkdir()
    new = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    new += ["-nodes", "-days", "1"]
    authority = ["-subj", "/CN=authority", "-addext", "keyUsage=keyCertSign"]
    run([*new, *authority, "-keyout", "ca.key", "-out", "ca.pem"], cwd=folder)
    server = ["-subj", "/CN=server", "-CA", "ca.pem", "-CAkey", "ca.key"]
    server += ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
    run([*new, *server, "-keyout", "key", "-out", "pem"], cwd=folder)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "pem", folder / "key")
    return folder / "ca.pem", context


def on_host(layout, bundle, etc):
    """The start of a command that sees `etc`, made with this layout, as /etc."""
    place, links = LAYOUTS[layout]
    for path in (place, *links):
        (etc / path).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(bundle, etc / place)
    for link, target in links.items():
        (etc / link).symlink_to(f"/etc/{target}")
    return ["bwrap", "--dev-bind", "/", "/", "--bind", etc, "/etc"]


def intercepting(folder):
    """As a company's proxy makes them: an authority with no key usage, below a root of the same
    kind. Gives the certificates of both, and the context of a server."""
    folder.mkdir()
    new = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    new += ["-nodes", "-config", "/dev/null"]
    is_authority = "basicConstraints=CA:TRUE"
    issuer = []
    for name, extension in (
        ("root", is_authority),
        ("proxy", is_authority),
        ("server", "subjectAltName=IP:127.0.0.1"),
    ):
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        run([*new, "-subj", f"/CN={name}", "-addext", extension, *issuer, *files], cwd=folder)
        issuer = ["-CA", f"{name}.pem", "-CAkey", f"{name}.key"]
    chain = folder / "chain.pem"
    chain.write_text((folder / "server.pem").read_text() + (folder / "proxy.pem").read_text())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(chain, folder / "server.key")
    return folder / "root.pem", folder / "proxy.pem", context
