"""Fetching from a Debian mirror with our own HTTP client, on hosts that have no apt."""

import gzip
import hashlib
import lzma
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import pysequoia

from xls.fs.parallel import in_parallel
from xls.model.errors import XlsError
from xls.model.platform import Platform
from xls.model.report import Advance
from xls.net import http
from xls.net.cache import Cache, key_of
from xls.net.reply import NotFound
from xls.net.urls import redact
from xls.sources.debian.control import parse_stanza
from xls.sources.debian.pins import DebFile
from xls.sources.debian.suite import SuiteAbsent

_UNPACK: dict[str, Callable[[bytes], bytes]] = {
    ".xz": lzma.decompress,
    ".gz": gzip.decompress,
    "": bytes,
}
_OTHER_MIRROR = "the mirror is out of step or not to be trusted; set debian.mirror to another"


class DirectTransport:
    def __init__(self, cache: Cache, keys: bytes, target: Platform) -> None:
        self._cache, self._keys, self._architecture = cache, keys, target.debian

    def _signed_text(self, url: str) -> str:
        """Only what the signature covers: text before or after it is never seen."""
        message = http.get(url, limit=16 << 20).body
        try:
            certificates = pysequoia.Cert.split_bytes(self._keys)
            verified = pysequoia.verify(message, lambda key_ids: certificates)
            if not verified.valid_sigs or verified.bytes is None:
                raise RuntimeError("no valid signature")
        except RuntimeError as error:
            raise XlsError(
                "signature",
                f"{redact(url)} has no valid signature by a trusted key",
                "upgrade xls; for an archive that Debian does not sign, set debian.keyring",
            ) from error
        return verified.bytes.decode(errors="replace")

    def index(self, mirror: str, suite: str, *, have: str) -> tuple[str, bytes | None]:
        base = f"{mirror}/dists/{suite}"
        try:
            release = self._signed_text(f"{base}/InRelease")
        except NotFound as error:
            raise SuiteAbsent(f"{redact(mirror)} has no suite {suite}") from error
        fields = parse_stanza(release)
        until = fields.get("Valid-Until")
        if until and parsedate_to_datetime(until).replace(tzinfo=UTC) < datetime.now(UTC):
            raise XlsError("expired", f"the index of {suite} expired on {until}", _OTHER_MIRROR)
        if key_of(release) == have:
            return release, None
        listed = re.findall(r"(\w{64}) +(\d+) +(\S+)", fields.get("SHA256", ""))
        files = {name: (sha256, int(size)) for sha256, size, name in listed}
        folder = f"main/binary-{self._architecture}"
        for suffix, unpack in _UNPACK.items():
            if (name := f"{folder}/Packages{suffix}") not in files:
                continue
            sha256, size = files[name]
            # By hash, the list is the one that was signed even while the mirror is being updated.
            paths = [name]
            if fields.get("Acquire-By-Hash") == "yes":
                paths.insert(0, f"{folder}/by-hash/SHA256/{sha256}")
            for path in paths:
                try:
                    packed = http.get(f"{base}/{path}", limit=size).body or b""
                except NotFound:
                    continue
                if hashlib.sha256(packed).hexdigest() != sha256:
                    cause = f"{redact(base)}/{name} does not have its signed checksum"
                    raise XlsError("checksum", cause, _OTHER_MIRROR)
                return release, unpack(packed)
        raise XlsError("bad-index", f"{redact(base)} has no {folder}/Packages", _OTHER_MIRROR)

    def files(self, mirror: str, debs: Sequence[DebFile], advance: Advance) -> list[DebFile]:
        def is_gone(deb: DebFile) -> bool:
            url = f"{mirror}/{deb.file}"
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
