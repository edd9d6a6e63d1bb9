"""A folder as a source."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

from xls.model.candidate import Candidate
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.model.text import escape_path, unescape_path
from xls.resolve.lockfile import Locked
from xls.resolve.plan import Step
from xls.sources.base import Source
from xls.sources.local import LockedFiles


class FromFolder(Pin, frozen=True, tag="folder"):
    digest: str
    path: str = ""

    def public(self) -> Self:
        return type(self)(self.digest)


class FolderSource(Source):
    name = "folder"
    pins = (FromFolder,)

    def candidate(self, folder: Path, name: str, version: str, deps: Sequence[Spec]) -> Candidate:
        from xls.archives.folder import digest_folder

        pin = FromFolder(digest_folder(folder), escape_path(str(folder)))
        return Candidate(name, version, pin, requires=tuple(deps))

    def stage(self, pin: Pin, files: Sequence[Path], scratch: Path) -> Path:
        assert isinstance(pin, FromFolder)
        return Path(unescape_path(pin.path))

    @classmethod
    def records(cls) -> Mapping[str, type[Locked]]:
        return {"folder": LockedFiles}

    def lock(self, steps: Sequence[Step]) -> Iterator[Locked]:
        for step in steps:
            assert isinstance(step.candidate.pin, FromFolder)
            yield LockedFiles.of(step, "folder", step.candidate.pin.digest, self.context.target)

    def unlock(self, records: Sequence[Locked]) -> Iterable[Candidate]:
        return ()  # `xls.toml` says where the folder is.
