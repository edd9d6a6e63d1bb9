"""Fetching from a Debian mirror with our own HTTP client, on hosts that have no apt."""

import gzip
import hashlib
import lzma
import time
from collections.abc import Callable, Sequence
from email.utils import mktime_tz, parsedate_tz

from xls.fs.parallel import in_parallel
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.report import Advance
from xls.net import clock, http
from xls.net.cache import Cache, key_of
from xls.net.reply import NotFound, Refused
from xls.net.urls import quote_path, redact
from xls.sources.debian.control import listed_files, parse_stanza
from xls.sources.debian.pins import DebFile
from xls.sources.debian.signatures import signed_text
from xls.sources.debian.suite import BeginDownload, SuiteAbsent

_UNPACK: dict[str, Callable[[bytes], bytes]] = {
    ".xz": lzma.decompress,
    ".gz": gzip.decompress,
    "": bytes,
}
_OTHER_MIRROR = "the mirror is out of step or not to be trusted; set debian.mirror to another"


def _check_dates(fields: dict[str, str], suite: str) -> None:
    date, until = (parsedate_tz(fields.get(name, "")) for name in ("Date", "Valid-Until"))
    if date and clock.is_ahead(mktime_tz(date)):
        cause = f"the index of {suite} is not valid until {fields['Date']}"
        raise clock.doubted(Code.CLOCK, cause, _OTHER_MIRROR)
    if "Valid-Until" in fields and not until:
        cause = f"the index of {suite} has a Valid-Until that is not a date"
        raise XlsError(Code.BAD_INDEX, cause, _OTHER_MIRROR)
    if until and mktime_tz(until) < time.time():
        cause = f"the index of {suite} expired on {fields['Valid-Until']}"
        raise clock.doubted(Code.EXPIRED, cause, _OTHER_MIRROR)


class DirectTransport:
    def __init__(self, cache: Cache, keys: bytes, target: Platform) -> None:
        self._cache, self._keys, self._architecture = cache, keys, target.architecture

    def index(
        self, mirror: str, suite: str, *, have: str, begin: BeginDownload
    ) -> tuple[str, bytes | None]:
        base = f"{mirror}/dists/{suite}"
        try:
            message = http.get(f"{base}/InRelease", limit=16 << 20).body or b""
        except NotFound as error:
            raise SuiteAbsent(f"{redact(mirror)} has no suite {suite}") from error
        release = signed_text(message, self._keys, f"{redact(base)}/InRelease")
        fields = parse_stanza(release)
        _check_dates(fields, suite)
        if key_of(release) == have:
            return release, None
        files = listed_files(release)
        folder = f"main/binary-{self._architecture}"
        refusal = None
        for suffix, unpack in _UNPACK.items():
            if (name := f"{folder}/Packages{suffix}") not in files:
                continue
            sha256, size = files[name]
            # By hash, the list is the one that was signed even while the mirror is being updated.
            paths = [name]
            if fields.get("Acquire-By-Hash") == "yes":
                paths.insert(0, f"{folder}/by-hash/SHA256/{sha256}")
            advance = begin(release, size)
            for path in paths:
                try:
                    packed = http.get(f"{base}/{path}", limit=size, advance=advance).body or b""
                except NotFound:
                    continue
                except Refused as error:  # A mirror in a bucket says so of a form that it lacks.
                    refusal = error
                    continue
                if hashlib.sha256(packed).hexdigest() != sha256:
                    cause = f"{redact(base)}/{name} does not have its signed checksum"
                    raise XlsError(Code.CHECKSUM, cause, _OTHER_MIRROR)
                return release, unpack(packed)
        if refusal:
            raise refusal
        raise XlsError(Code.BAD_INDEX, f"{redact(base)} has no {folder}/Packages", _OTHER_MIRROR)

    def files(self, mirror: str, debs: Sequence[DebFile], advance: Advance) -> list[DebFile]:
        def is_gone(deb: DebFile) -> bool:
            url = f"{mirror}/{quote_path(deb.file)}"
            try:
                self._cache.obtain(
                    deb.checksum,
                    deb.file,
                    lambda to: http.download(url, to, limit=deb.size, advance=advance),
                )
            except NotFound:
                return True
            return False

        gone = in_parallel(is_gone, debs, jobs=4)
        return [deb for deb, missing in zip(debs, gone, strict=True) if missing]
