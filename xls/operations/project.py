"""Installing a project, so that the shims use its tools below its folder."""

from xls.envs.environments import Change, Environments
from xls.envs.generation import Contents, Tool, copy_name
from xls.envs.table import SEARCH_PATHS
from xls.fs.host import host_problem, mount_point
from xls.model.errors import Code, XlsError
from xls.model.names import LOCK_FILE, PROJECT_FILE
from xls.model.placeholders import AT_DISPATCH
from xls.model.project import host_spec
from xls.model.report import Reporter
from xls.model.specs import Spec
from xls.model.text import escape_path
from xls.operations.lock import Resolution, resolve_project, save, warn_of_lock
from xls.operations.realise import Realiser
from xls.project import Project
from xls.sources.registry import Sources
from xls.store.transaction import Transaction


def install_project(
    project: Project,
    *,
    envs: Environments,
    sources: Sources,
    transaction: Transaction,
    locked: bool = False,
    dev: bool = True,
) -> Change:
    require_host(project)
    _warn_of_dollars(project, transaction.store.report)
    resolution = resolve_project(project, sources, locked=locked)
    if resolution.changes:
        warn_of_lock(resolution, sources)
    return register(project, resolution, envs, Realiser(sources, transaction, locked=True), dev=dev)


def _warn_of_dollars(project: Project, report: Reporter) -> None:
    for name, word in project.literal_dollars():
        advice = f"write ${word} if that is meant"
        if word == f"${name}" and name in SEARCH_PATHS:
            advice = "leave it out, as the folders that you name are put before the present ones"
        elif word[1:] in ("PROJECT", *AT_DISPATCH):
            advice = f"write ${{{word[1:]}}} for its value"
        report.warn(f"{project.path}: {word} in {name} is not expanded; {advice}")


def require_host(project: Project) -> None:
    for name, versions in project.needs.host.items():
        if problem := host_problem(host_spec(f"{name}@{versions}")):
            remedy = "install it with the host's package manager"
            raise XlsError(Code.HOST_REQUIREMENT, problem, remedy)


def register(
    project: Project, resolution: Resolution, envs: Environments, realiser: Realiser, *, dev: bool
) -> Change:
    """The project's files change only if all else has worked."""
    plan = resolution.plans[project.target]
    count = len(plan.specs) if dev else len(project.needs.tools)
    specs = plan.specs[:count]
    variables = project.variables([spec.name for spec in specs])
    entries = realiser.realise_together(plan.steps[:count])
    tools = [Tool(str(spec), entry.id) for spec, entry in zip(specs, entries, strict=True)]
    pinning = project.pinned.contents if project.pinned else {}
    contents = Contents(
        project=escape_path(str(project.folder)),
        disk=escape_path(str(mount_point(project.folder))),
        version_files=tuple(pinning),
        variables=variables,
    )
    contents = contents.activating(
        tools, prefer=[Spec.parse(one).key for one in project.file.prefer]
    )
    env = envs.project(project.folder)
    if not (env.exists() and env.contents() == contents):
        envs.check(contents)
    with envs.lock():
        save(project, resolution)
    files = {PROJECT_FILE: project.text, LOCK_FILE: resolution.lock_text}
    files |= {copy_name(file): content for file, content in pinning.items()}
    return envs.change(env, lambda _: contents, reason="install", files=files)
