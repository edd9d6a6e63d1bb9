"""The addresses by which packages name their dependencies, as in `name @ https://...`."""

import re
import tarfile
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from email.parser import BytesHeaderParser
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement

_METADATA = re.compile(r"[^/]+(\.dist-info/METADATA|/PKG-INFO)")
_MAX_HEADERS = 2**20


def addresses_in(archives: Iterable[Path]) -> set[str]:
    """Each is a wheel or an sdist."""
    found = set()
    for archive in archives:
        headers = BytesHeaderParser().parsebytes(_metadata(archive))
        for line in headers.get_all("Requires-Dist", ()):
            with suppress(InvalidRequirement):
                found.add(Requirement(str(line).strip()).url or "")
    return found - {""}


def _metadata(archive: Path) -> bytes:
    """A damaged archive has none. It is reported when it is unpacked."""
    with suppress(zipfile.BadZipFile, tarfile.TarError, EOFError, OSError):
        if zipfile.is_zipfile(archive):
            with zipfile.ZipFile(archive) as zipped:
                for name in filter(_METADATA.fullmatch, zipped.namelist()):
                    return zipped.open(name).read(_MAX_HEADERS)
            return b""
        with tarfile.open(archive, "r|*") as tar:
            for member in tar:
                if member.isfile() and _METADATA.fullmatch(member.name):
                    return stream.read(_MAX_HEADERS) if (stream := tar.extractfile(member)) else b""
    return b""
