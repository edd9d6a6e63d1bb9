"""A folder that a project puts in the place of a package."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from xls.catalog import Provider
from xls.model.checksums import Artifact
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.model.text import unescape_path
from xls.sources.base import Job, Source, Toolbox
from xls.sources.local import FromFolder

if TYPE_CHECKING:
    from xls.prefix.layout import Layout, Staging


class FolderSource(Source):
    name = "folder"
    pins = (FromFolder,)

    def versions(self, package: Spec, provider: Provider | None, toolbox: Toolbox) -> tuple[()]:
        return ()

    def artifacts(self, pin: Pin) -> Sequence[Artifact]:
        return ()

    def stage(self, job: Job, files: Sequence[Path], into: "Staging") -> "Layout":
        from xls.prefix.ingest import lay_out
        from xls.prefix.layout import Package

        candidate = job.candidate
        assert isinstance(candidate.pin, FromFolder)
        package = Package(candidate.name, candidate.version, self.context.target)
        return lay_out(Path(unescape_path(candidate.pin.path)), package, job.deps, into)
