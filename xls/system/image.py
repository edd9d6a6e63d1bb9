"""A sealed image: a SquashFS of a generation's closure, with a signed trailer."""

import os
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import blake3
import msgspec

from xls.archives.tree import digest_file
from xls.envs.generation import Contents
from xls.fs.documents import decode_record
from xls.fs.files import CHUNK
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.value import Value
from xls.share import packer
from xls.share.exporter import Exporter
from xls.sources.base import FindProgram
from xls.sources.repository.keys import Signature, Signer, is_signed
from xls.store import programs
from xls.store.entry import Entry
from xls.store.transaction import Transaction
from xls.store.verify import require_sound

FORMAT = 1
PURPOSE = "xls-image 1"
_MAGIC = b"XLSIMAGE"
_MAX_TRAILER = 16 << 20


class Seal(Value, frozen=True):
    """What is signed."""

    hash: str
    root: str
    platform: str
    contents: Contents


class _Trailer(Value, frozen=True):
    format: int
    signed: msgspec.Raw
    signatures: tuple[Signature, ...]


def write(
    contents: Contents,
    output: Path,
    transaction: Transaction,
    signers: Sequence[Signer],
    find_program: FindProgram,
    target: Platform,
    furnish: Callable[[Path], Sequence[Entry]] = lambda folder: (),
) -> None:
    """`furnish` adds to the image's top folder, and gives the entries that its additions need."""
    store, scratch = transaction.store, transaction.scratch()
    tools = [transaction.require(tool.entry) for tool in contents.tools]
    closure = store.closure(entry.id for entry in (*tools, *furnish(scratch)))
    require_sound(store, closure)
    mksquashfs = find_program("mksquashfs", "squashfs-tools")
    exporter = Exporter()
    scratch.mkdir(exist_ok=True)
    for entry in sorted(closure, key=lambda one: one.id):
        exporter.entry(entry, scratch, home=str(store.home))
        if not (link := scratch / entry.name / entry.version).is_symlink():
            link.symlink_to(entry.path.name)
    programs.place_runtime(scratch)
    packer.squash(scratch, output, mksquashfs, level=packer.LEVEL)
    plain = Contents(contents.tools, contents.prefer)
    body = msgspec.json.encode(Seal(digest_file(output), str(store.home), target.name, plain))
    signatures = tuple(signer.sign(PURPOSE, body) for signer in signers)
    trailer = msgspec.json.encode(_Trailer(FORMAT, msgspec.Raw(body), signatures))
    with output.open("ab") as stream:  # SquashFS reads nothing past its own end.
        stream.write(trailer + len(trailer).to_bytes(8, "little") + _MAGIC)


def verify(
    file: Path, keys: Collection[str], *, root: Path, shown_as: Path, target: Platform
) -> Seal:
    def refusal(problem: str, remedy: str = "get the image again") -> XlsError:
        return XlsError(Code.BAD_IMAGE, f"{shown_as} is refused: {problem}", remedy)

    with file.open("rb") as stream:
        size = stream.seek(0, os.SEEK_END)
        stream.seek(max(size - 16, 0))
        length, magic = int.from_bytes(stream.read(8), "little"), stream.read()
        if magic != _MAGIC or length > min(_MAX_TRAILER, size - 16):
            raise refusal("it has no seal", "make one with `xls system image`")
        left = stream.seek(size - 16 - length)
        trailer = decode_record(
            stream.read(length), _Trailer, shown_as, known=FORMAT, remedy="get it again"
        )
        if not is_signed(PURPOSE, bytes(trailer.signed), trailer.signatures, keys):
            raise refusal("no trusted key has signed it", "name its signer's with --key PUBLIC_KEY")
        seal, hasher = msgspec.json.decode(trailer.signed, type=Seal), blake3.blake3()
        stream.seek(0)
        while left and (chunk := stream.read(min(left, CHUNK))):
            hasher.update(chunk)
            left -= len(chunk)
    if hasher.hexdigest() != seal.hash:
        raise refusal("it was altered after it was signed")
    if (seal.root, seal.platform) != (str(root), target.name):
        raise refusal(f"it is for {seal.root} on {seal.platform}", "make it on a machine like this")
    return seal


def require_tools(contents: Contents) -> None:
    if not contents.tools:
        raise XlsError(
            Code.EMPTY, "that generation has no tools", "run `xls install --system` first"
        )
