"""Which Debian mirror to use, and whose signatures to trust."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from xls.fs.documents import read_bytes
from xls.fs.files import children
from xls.sources.debian.control import parse_stanza

OFFICIAL_MIRROR = "http://ftp.us.debian.org/debian"
SHIPPED_KEYS = Path(__file__).with_name("archive-keyring.gpg")
HOST_KEYS = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
_SUITES = re.compile("(old)*stable|testing|unstable|sid|buster|bullseye|bookworm|trixie|forky|duke")


def trusted_keys(setting: str) -> bytes:
    """The keyring that the user set; else ours, with the host's, which may know newer keys."""
    if setting:
        return read_bytes(Path(setting))
    return SHIPPED_KEYS.read_bytes() + (HOST_KEYS.read_bytes() if HOST_KEYS.is_file() else b"")


def _host_sources(apt: Path) -> Iterator[tuple[str, list[str], list[str], str]]:
    """The URI, suites, components and options of each of the host's binary sources."""
    for path in [apt / "sources.list", *children(apt / "sources.list.d")]:
        text = ""
        with suppress(OSError):
            text = re.sub(r"(?m)^\s*#.*\n?", "", path.read_text(errors="replace"))
        if path.suffix == ".list":
            for options, uri, suite, rest in re.findall(
                r"(?m)^\s*deb\s+(\[[^\]]*\]\s*)?(\S+)\s+(\S+)([^#\n]*)", text
            ):
                yield uri, [suite], rest.split(), options
        for stanza in re.split(r"\n\s*\n", text) if path.suffix == ".sources" else ():
            fields = {key.lower(): value.split() for key, value in parse_stanza(stanza).items()}
            if "deb" in fields.get("types", ()) and fields.get("enabled") != ["no"]:
                for uri in fields.get("uris", ()):
                    keys = "".join(f"signed-by={key}" for key in fields.get("signed-by", ()))
                    yield uri, fields.get("suites", []), fields.get("components", []), keys


def host_mirror(apt: Path = Path("/etc/apt")) -> str | None:
    """The Debian mirror among the host's sources.

    Third parties also publish a `bookworm main`, so one counts only if Debian's keys sign it, or
    it has no keys of its own and is called debian.
    """
    for uri, suites, components, options in _host_sources(apt):
        official = "debian-archive" in options or (
            "signed-by" not in options and re.search(r"debian[^/]*/?$", uri)
        )
        current = not re.search(r"^cdrom:|//(archive|snapshot)\.debian\.org/|security", uri)
        if official and current and "main" in components and any(map(_SUITES.fullmatch, suites)):
            return uri.rstrip("/")
    return None
