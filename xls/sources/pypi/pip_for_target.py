"""A program: pip, choosing for another Python, and never running the code of a package.

The variable XLS_PIP holds, as JSON, the arguments of `adapt`.
"""

import importlib
import json
import os
import runpy
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any


def replaces(module: str, path: str) -> Callable[[Callable[..., Any]], None]:
    """A decorator that puts a function in place of one of pip's. The new one gets the original as
    its first argument. If this version of pip lacks the original, the program fails at once."""

    def install(new: Callable[..., Any]) -> None:
        owner = importlib.import_module(f"pip.{module}")
        kind, _, name = path.rpartition(".")
        owner = getattr(owner, kind) if kind else owner
        usual = getattr(owner, name)
        setattr(owner, name, lambda *words, **options: new(usual, *words, **options))

    return install


def judge_markers_as(target: dict[str, str]) -> None:
    """`--platform` and `--python-version` choose among wheels, but pip tests a marker such as
    `python_version < "3.11"` against the interpreter that it runs on."""

    @replaces("_vendor.packaging.markers", "Marker.evaluate")
    def evaluate(usual: Any, self: Any, environment: Any = None, *words: Any, **more: Any) -> Any:
        return usual(self, target | dict(environment or {}), *words, **more)


def never_build(folder: Path) -> None:
    """The metadata of an sdist is read from `known`. Any other is copied to `met`, and pip ends."""
    stop = importlib.import_module("pip._internal.exceptions").CommandError

    @replaces("_internal.cli.cmdoptions", "check_dist_restriction")
    def allow_sdists(*_: Any, **__: Any) -> None:
        """pip forbids sdists for another platform, since it would build them for this one."""

    @replaces("_internal.operations.prepare", "RequirementPreparer.prepare_linked_requirement")
    def refuse_addresses(usual: Any, self: Any, need: Any, *words: Any, **more: Any) -> Any:
        if need.original_link and not need.link.is_wheel:
            raise stop(f"BY ADDRESS: {need.name or 'a package'}")
        return usual(self, need, *words, **more)

    @replaces("_internal.distributions.sdist", "SourceDistribution.prepare_distribution_metadata")
    def hand_over(_: Any, self: Any, *__: Any, **___: Any) -> None:
        if not self.req.local_file_path:
            raise stop(f"BY ADDRESS: {self.req.name or 'a package'}")
        name = Path(self.req.link.filename).name
        if not (folder / "known" / name).exists():
            shutil.copyfile(self.req.local_file_path, folder / "met" / name)
            raise stop(f"{name} must be built")

    @replaces("_internal.distributions.sdist", "SourceDistribution.get_metadata_distribution")
    def read_metadata(_: Any, self: Any) -> Any:
        name = Path(self.req.link.filename).name
        read = importlib.import_module("pip._internal.metadata").get_metadata_distribution
        return read((folder / "known" / name).read_bytes(), name, self.req.name)


def prefer(indexes: list[str]) -> None:
    """As with uv, the first of these that has a project is the only index asked for it."""
    starts = tuple(index.rstrip("/") + "/" for index in indexes)

    @replaces("_internal.index.collector", "LinkCollector.collect_sources")
    def collect(usual: Any, self: Any, *words: Any, **more: Any) -> Any:
        found = usual(self, *words, **more)
        for start in starts:
            for source in found.index_urls:
                link = source and source.link
                if link and link.url.startswith(start) and self.fetch_response(link):
                    return found._replace(index_urls=[source])
        return found


def adapt(markers: dict[str, str], folder: str, preferred: list[str]) -> None:
    importlib.import_module("pip._internal.cli.main")  # pip's modules load only in its own order.
    judge_markers_as(markers)
    never_build(Path(folder))
    prefer(preferred)


if __name__ == "__main__":
    adapt(**json.loads(os.environ.pop("XLS_PIP")))
    runpy.run_module("pip", run_name="__main__", alter_sys=True)
