"""A repository's layout, and its signed index of each name."""

import time
from collections.abc import Collection, Sequence

import msgspec

from xls.fs.documents import decode_record
from xls.model.errors import Code, XlsError
from xls.model.names import HASH_LENGTH
from xls.model.value import Value
from xls.sources.repository.keys import Signature, Signer, is_signed

FORMAT = 1
CONFIG = "config.json"
RLINE_INDEX = "index.json"
MAX_INDEX = 256 << 20
REPUBLISH = "ask the repository's owner to publish it again"


def index_path(name: str) -> str:
    return f"index/{name}.json"


def artifact_path(sha256: str) -> str:
    return f"artifacts/{sha256}.xcs"


class Config(Value, frozen=True):
    format: int


class Build(Value, frozen=True):
    """One entry in a repository. Its publisher signs all of this."""

    name: str
    version: str
    platform: str
    hash: str
    references: tuple[str, ...]
    sha256: str
    size: int
    description: str = ""
    key: str = ""
    """Stands for its inputs, so that the repository can serve as a build cache."""
    suite: str = ""
    compiler: bool = False
    library: bool = False

    @property
    def id(self) -> str:
        return f"{self.name}/{self.version}-{self.hash[:HASH_LENGTH]}"

    def message(self) -> bytes:
        return msgspec.json.encode(self, order="sorted")


class Release(Value, frozen=True):
    build: Build
    signatures: tuple[Signature, ...]
    metadata: msgspec.Raw
    """rLine's. Readers have no use for it, and parsed it can take 25 times its size."""
    hidden: bool = False
    """Served only to those who ask for its hash: a dependency, or a build that was replaced."""
    yanked: bool = False

    def is_trusted(self, keys: Collection[str]) -> bool:
        return is_signed("xls-release 1", self.build.message(), self.signatures, keys)

    def signed_by(self, signers: Sequence[Signer]) -> "Release":
        new = (one.sign("xls-release 1", self.build.message()) for one in signers)
        by_key = {signature.key: signature for signature in (*self.signatures, *new)}
        return msgspec.structs.replace(self, signatures=tuple(by_key.values()))


class Index(Value, frozen=True):
    name: str
    serial: int = 0
    releases: tuple[Release, ...] = ()


class ListedExtras(Value, frozen=True):
    description: str = ""
    hidden: bool = False


class Listed(Value, frozen=True, rename=None):
    """What xls reads of one package in `index.json`. One of rLine's own has no `xls`."""

    pkg_name: str
    version: str | int | float
    checksum: str | None = None
    xls: ListedExtras | None = None


def parse_listing(data: bytes | None) -> list[Listed] | None:
    """None if it is damaged. All other fields are passed over, so they take no memory."""
    try:
        return msgspec.json.decode(data or b"[]", type=list[Listed])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


class Envelope(Value, frozen=True):
    format: int
    signatures: tuple[Signature, ...]
    signed: msgspec.Raw

    @classmethod
    def parse(cls, data: bytes, where: str) -> "Envelope":
        return decode_record(data, cls, where, known=FORMAT, remedy=REPUBLISH)

    def is_trusted(self, keys: Collection[str]) -> bool:
        return is_signed("xls-index 1", memoryview(self.signed), self.signatures, keys)

    def index(self, name: str, where: str) -> Index:
        try:
            index = msgspec.json.decode(self.signed, type=Index)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise XlsError(Code.DAMAGED, f"{where} is damaged: {error}", REPUBLISH) from error
        if {index.name, *(release.build.name for release in index.releases)} != {name}:
            raise XlsError(Code.SIGNATURE, f"{where} is the index of another name", REPUBLISH)
        return index


def seal(old: Index, releases: Sequence[Release], signers: Sequence[Signer]) -> bytes:
    """The next index. Its serial follows the clock, so one made anew is not taken for a replay."""
    index = Index(old.name, max(old.serial + 1, int(time.time())), tuple(releases))
    body = msgspec.json.encode(index)
    signatures = tuple(signer.sign("xls-index 1", body) for signer in signers)
    return msgspec.json.encode(Envelope(FORMAT, signatures, msgspec.Raw(body))) + b"\n"
