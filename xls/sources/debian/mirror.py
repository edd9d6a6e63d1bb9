"""Which Debian mirror to use, and whose signatures to trust."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from xls.fs.documents import read_bytes
from xls.fs.files import children
from xls.model.value import Value
from xls.sources.debian.control import parse_stanza

OFFICIAL_MIRROR = "http://ftp.us.debian.org/debian"
OFFICIAL_SECURITY = "http://security.debian.org/debian-security"
SHIPPED_KEYS = Path(__file__).with_name("archive-keyring.gpg")
HOST_KEYS = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
_SUITES = "(old)*stable|testing|unstable|sid|buster|bullseye|bookworm|trixie|forky|duke"
_APT, _LISTS = Path("/etc/apt"), Path("/var/lib/apt/lists")


def trusted_keys(setting: str) -> bytes:
    """The keyring that the user set; else ours, with the host's, which may know newer keys."""
    if setting:
        return read_bytes(Path(setting), any_size=True)
    return SHIPPED_KEYS.read_bytes() + (HOST_KEYS.read_bytes() if HOST_KEYS.is_file() else b"")


class _HostSource(Value, frozen=True):
    file: str
    uri: str
    suites: list[str]
    components: list[str]
    options: str


def _host_sources(apt: Path) -> Iterator[_HostSource]:
    """Each of the host's binary sources."""
    for path in [apt / "sources.list", *children(apt / "sources.list.d")]:
        text = ""
        with suppress(OSError):
            text = re.sub(r"(?m)^\s*#.*\n?", "", path.read_text(errors="replace"))
        if path.suffix == ".list":
            for options, uri, suite, rest in re.findall(
                r"(?m)^\s*deb\s+(\[[^\]]*\]\s*)?(\S+)\s+(\S+)([^#\n]*)", text
            ):
                yield _HostSource(path.name, uri.rstrip("/"), [suite], rest.split(), options)
        for stanza in re.split(r"\n\s*\n", text) if path.suffix == ".sources" else ():
            fields = {key.lower(): value.split() for key, value in parse_stanza(stanza).items()}
            if "deb" in fields.get("types", ()) and fields.get("enabled") != ["no"]:
                suites, components = fields.get("suites", []), fields.get("components", [])
                keys = "".join(f"signed-by={key}" for key in fields.get("signed-by", ()))
                for uri in fields.get("uris", ()):
                    yield _HostSource(path.name, uri.rstrip("/"), suites, components, keys)


def _origin(source: _HostSource, lists: Path) -> str | None:
    """Who publishes it, by the Release file that the host's apt has fetched, if it has."""
    place = re.sub(r"^[^:]*:(//([^/]*@)?)?", "", source.uri).replace("_", "%5f")
    for suite in source.suites:
        with suppress(OSError):
            release = lists / f"{place}/dists/{suite}/InRelease".replace("/", "_")
            return parse_stanza(release.read_text(errors="replace")[:2000]).get("Origin", "")
    return None


def _is_debian(source: _HostSource, sources: list[_HostSource], lists: Path) -> bool:
    """Third parties also publish a `debian stable main`, so that name alone shows nothing."""
    if "debian-archive" in source.options:
        return True
    if "signed-by" in source.options:
        return False
    if re.match(r"[\w+]+://[^/]*\.debian\.org/", source.uri):
        return True
    if (origin := _origin(source, lists)) is not None:
        return origin == "Debian"
    beside = [suite for one in sources if one.uri == source.uri for suite in one.suites]
    has_layers = any(re.fullmatch(f"({_SUITES})-(updates|security)", one) for one in beside)
    is_first = source is sources[0] and source.file in ("sources.list", "debian.sources")
    return has_layers or (is_first and "debian" in source.uri.rpartition("/")[2])


def _host_archive(suites: str, apt: Path, lists: Path) -> str | None:
    sources = list(_host_sources(apt))
    for source in sources:
        is_current = not re.search(r"^cdrom:|//(archive|snapshot)\.debian\.org/", source.uri)
        fits = "main" in source.components and any(re.fullmatch(suites, s) for s in source.suites)
        if is_current and fits and _is_debian(source, sources, lists):
            return source.uri
    return None


def host_mirror(apt: Path = _APT, lists: Path = _LISTS) -> str | None:
    """The Debian mirror among the host's sources."""
    return _host_archive(_SUITES, apt, lists)


def host_security(apt: Path = _APT, lists: Path = _LISTS) -> str | None:
    """Debian's security archive among the host's sources."""
    return _host_archive(f"({_SUITES})-security", apt, lists)


def security_for(mirror: str) -> str:
    """The security archive that goes with a mirror. Debian's mirrors in each country have none."""
    if re.match(r"https?://ftp\d*\.([a-z]{2}\.)?debian\.org/", mirror):
        return OFFICIAL_SECURITY
    return security_beside(mirror)


def security_beside(mirror: str) -> str:
    """Where mirrors keep the security archive: `/debian-security` beside `/debian`."""
    with suppress(ValueError):
        parts = urlsplit(mirror)
        if parts.path and not parts.query:
            return f"{mirror}-security"
    return mirror
