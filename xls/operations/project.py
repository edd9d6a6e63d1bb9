"""Installing a project, so that the shims use its tools below its folder."""

from collections.abc import Collection, Sequence

from msgspec.structs import replace

from xls.envs.environments import Change, Environments
from xls.envs.generation import Contents, Tool, copy_name
from xls.fs.host import host_problem, host_spec, mount_point
from xls.install.pipeline import Pipeline
from xls.install.plan import Plan, plan_tools
from xls.model.errors import Code, UsageError, XlsError
from xls.model.names import LOCK_FILE, variable_name
from xls.model.placeholders import canonical
from xls.model.platform import Platform
from xls.model.specs import Spec
from xls.model.text import escape_path
from xls.operations.lock import Resolution, resolve_project, save, warn_of_lock
from xls.operations.lookup import matching
from xls.operations.version_files import as_far_as_offered
from xls.project.edit import adding
from xls.project.model import Project
from xls.resolve.steps import among_themselves
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec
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
    resolution, plan = plan_project(project, sources, locked=locked, dev=dev)
    return register(project, resolution, plan, envs, sources, transaction)


def upgrade_project(
    project: Project,
    specs: Sequence[Spec],
    envs: Environments,
    sources: Sources,
    transaction: Transaction,
    *,
    latest: bool,
) -> Change:
    """A range in a SPEC, or `latest`, takes the place of the one that the project has."""
    host, env = sources.target, envs.project(project.folder)
    contents, ranged = env.contents(), []
    for spec in specs:
        tool = matching(spec.package, env, contents, sources.context.store)[0]
        if spec.versions.clauses or latest:
            ranged.append(replace(parse_spec(tool.spec).package, versions=spec.versions))
    if ranged and project.version_files:
        cause = (
            f"the range of {ranged[0].key} stands in another manager's file, which xls never edits"
        )
        raise UsageError(cause, "change it there, and run `xls install`")
    if ranged:
        project = adding(project, ranged, host, parse_spec, dev=False, falls_to=sources.falls_to)
    # A project that was installed without its development tools stays so.
    dev = len(contents.tools) > len(project.requests_on(host, dev=False))

    def planned(project: Project) -> tuple[Resolution, Plan]:
        names = [spec.name for spec in specs]
        return plan_project(project, sources, locked=False, dev=dev, upgrade=names)

    project, (resolution, plan) = as_far_as_offered(project, sources, planned)
    return register(project, resolution, plan, envs, sources, transaction)


def plan_project(
    project: Project, sources: Sources, *, locked: bool, dev: bool, upgrade: Collection[str] = ()
) -> tuple[Resolution, Plan]:
    require_host(project, sources.target)
    resolution = resolve_project(project, sources, locked=locked, upgrade=upgrade)
    if resolution.changes:
        warn_of_lock(resolution, sources)
    return resolution, plan_of(project, resolution, sources, dev=dev)


def plan_of(project: Project, resolution: Resolution, sources: Sources, *, dev: bool) -> Plan:
    count = len(project.requests_on(sources.target, dev=dev))
    steps = among_themselves(resolution.choices[sources.target].steps[:count])
    return plan_tools(steps, sources, locked=True)


def require_host(project: Project, host: Platform) -> None:
    for request in project.host_on(host):
        if problem := host_problem(host_spec(request.text)):
            remedy = "install it with the host's package manager"
            raise XlsError(Code.HOST_REQUIREMENT, problem, remedy)


def register(
    project: Project,
    resolution: Resolution,
    plan: Plan,
    envs: Environments,
    sources: Sources,
    transaction: Transaction,
) -> Change:
    """Carry out the plan, and switch the shims. The project's files change only if that works."""
    host = sources.target
    specs = resolution.choices[host].specs[: len(plan.roots)]
    names = [spec.name for spec in specs]
    variables = {
        variable_name(name): canonical(
            text, deps=names, where=f"{name} in {project.path}", own="PROJECT"
        )
        for name, text in project.variables_on(host).items()
    }
    entries = Pipeline(plan, sources, transaction).carry_out()
    tools = [Tool(str(spec), entry.id) for spec, entry in zip(specs, entries, strict=True)]
    contents = Contents(
        project=escape_path(str(project.folder)),
        disk=escape_path(str(mount_point(project.folder))),
        version_files=project.version_files,
        variables=variables,
    )
    contents = contents.activating(tools, prefer=[parse_spec(one).key for one in project.prefer])
    env = envs.project(project.folder)
    if not (env.exists() and env.contents() == contents):
        envs.check(contents)
    with envs.lock():
        save(project, resolution)
    files = {copy_name(file): content for file, content in project.files.items()}
    files[LOCK_FILE] = resolution.lock_text
    return envs.change(env, lambda _: contents, reason="install", files=files)
