"""Honouring version files as far as the sources allow."""

from collections.abc import Callable
from typing import TypeVar

from msgspec.structs import replace

from xls.model.errors import Code, XlsError
from xls.operations.lock import resolve_project
from xls.project.model import Project, Request
from xls.sources.registry import Sources

T = TypeVar("T")
_NOT_ON_OFFER = (
    *(Code.BAD_NAME, Code.BAD_SPEC, Code.NO_PACKAGE),
    *(Code.NO_VERSION, Code.SOURCE_OFF, Code.UNINSTALLABLE),
)


def as_far_as_offered(
    project: Project, sources: Sources, action: Callable[[Project], T]
) -> tuple[Project, T]:
    """Apply `action` to the project, less those tools of its version files that are not on offer.

    Such files serve the users of another manager too, so one line that xls cannot follow must not
    cost the rest. The project that is returned reports it, from `require_honoured`.
    """

    def attempt(project: Project) -> tuple[Project, T]:
        if not project.requests_on(sources.target):
            project.require_honoured()
        return project, action(project)

    for warning in project.warnings:
        sources.context.store.report.warn(warning)
    try:
        return attempt(project)
    except XlsError as error:
        if error.code not in _NOT_ON_OFFER or not project.version_files:
            raise
    tried = tuple(_tried(request, project, sources) for request in project.requests)
    return attempt(replace(project, requests=tried))


def _tried(request: Request, project: Project, sources: Sources) -> Request:
    try:
        resolve_project(replace(project, requests=(request,)), sources)
    except XlsError as error:
        if error.code not in _NOT_ON_OFFER:
            raise
        return replace(request, refusal=error.cause)
    return request
