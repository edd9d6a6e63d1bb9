"""Honouring version files as far as the sources allow."""

from collections.abc import Callable
from typing import TypeVar

from msgspec.structs import replace

from xls.model.errors import Code, XlsError
from xls.operations.lock import resolve_project
from xls.project import Project
from xls.sources.registry import Sources
from xls.version_files import VersionFiles

T = TypeVar("T")
_NOT_ON_OFFER = (Code.NO_PACKAGE, Code.NO_VERSION, Code.SOURCE_OFF, Code.UNINSTALLABLE)


def as_far_as_offered(
    project: Project, sources: Sources, action: Callable[[Project], T]
) -> tuple[Project, T]:
    """Apply `action` to the project, less those tools of its version files that are not on offer.

    Such files serve the users of another manager too, so one line that xls cannot follow must not
    cost the rest. The project that is returned reports it, from `require_honoured`.
    """
    pinned = project.pinned
    if pinned is None:
        return project, action(project)
    for warning in pinned.warnings:
        sources.context.store.report.warn(warning)
    if not pinned.tools:
        project.require_honoured()
    try:
        return project, action(project)
    except XlsError as error:
        if error.code not in _NOT_ON_OFFER:
            raise
    offered = _offered(project, pinned, sources)
    project = project.pinning(offered)
    if not offered.tools:
        project.require_honoured()
    return project, action(project)


def _offered(project: Project, pinned: VersionFiles, sources: Sources) -> VersionFiles:
    tools, refused = {}, list(pinned.refused)
    for spec, request in pinned.tools.items():
        try:
            resolve_project(project.pinning(replace(pinned, tools={spec: request})), sources)
            tools[spec] = request
        except XlsError as error:
            if error.code not in _NOT_ON_OFFER:
                raise
            refused.append(f"{request}: {error.cause}")
    return replace(pinned, tools=tools, refused=tuple(refused))
