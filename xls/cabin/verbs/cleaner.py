"""`clean`."""

import os
from collections.abc import Iterator
from pathlib import Path

from xls.cabin.jobs import RECORD
from xls.cabin.manifest.languages import INCLUDED_SUFFIXES, SOURCE_SUFFIXES
from xls.cabin.manifest.model import FILE, PATH, Manifest
from xls.cabin.manifest.workspace import real
from xls.cabin.plan import profiles
from xls.cabin.project import Project
from xls.fs.files import children
from xls.model.errors import Code, XlsError

_CODE = (*SOURCE_SUFFIXES, *INCLUDED_SUFFIXES, ".S")


def removable(project: Project) -> list[Path]:
    """What `clean` would remove."""
    options, build = project.options, project.settings.build_dir
    _refuse_sources(project, real(build))
    folders = [build]
    has_profile = options.profile or options.release
    if has_profile:
        folders = [build / profiles.choose(project.root, project.settings.profile).name]
    if options.package or options.exclude or options.default_members:
        folders = folders if has_profile else children(build)
        folders = [one / "packages" / member.name for one in folders for member in project.selected]
    elif not has_profile:
        folders = _all_that_is_built(project, build)
    return [folder for folder in folders if os.path.lexists(folder)]


def _all_that_is_built(project: Project, build: Path) -> list[Path]:
    """A folder of another name than `build` may have been given something else to hold too."""
    names, contents = {RECORD, *profiles.available(project.root)}, children(build)
    built = [one for one in contents if one.name in names or (one / "build.ninja").exists()]
    if build.name == "build" or built == contents:
        return contents if build.is_symlink() else [build]
    if not built:
        cause = f"{build} is not removed, since nothing in it was built"
        raise XlsError(Code.NOT_OURS, cause, "name the build folder")
    return built


def _own_paths(manifest: Manifest) -> Iterator[Path]:
    yield manifest.folder
    yield from (manifest.folder / one.path for one in manifest.dependencies if one.source == PATH)
    for flags in (*(layer.flags for layer in manifest.layers), *manifest.profiles.values()):
        yield from (manifest.folder / path for path in flags.include_dirs)
    for target in manifest.targets.values():
        yield from (manifest.folder / path for path in (*target.sources, *target.include_dirs))


def _foreign_files(build: Path) -> Iterator[Path]:
    """Code, packages and checkouts, of which a build makes none."""
    for folder, folders, files in os.walk(build):
        for name in (*folders, *files):
            if name in (FILE, ".git") or (name in files and name.endswith(_CODE)):
                yield Path(folder, name)
        if "build.ninja" in files and "packages" in folders:
            folders.remove("packages")


def _refuse_sources(project: Project, build: Path) -> None:
    if build.exists() and not build.is_dir():
        raise XlsError(Code.NOT_OURS, f"{build} is not a folder", "name the build folder")
    manifests = (project.root, *project.manifests.members.values())
    own = [Path.home(), *(path for manifest in manifests for path in _own_paths(manifest))]
    within = (path for path in own if real(path).is_relative_to(build) and path.exists())
    if found := next(within, None) or next(_foreign_files(build), None):
        cause = f"{build} is not removed, since that would take {found} with it"
        raise XlsError(Code.NOT_OURS, cause, "name a folder that holds only what was built")
