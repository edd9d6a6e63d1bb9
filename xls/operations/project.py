"""Installing a project, so that the shims use its tools below its folder."""

from xls.envs.environments import Change, Environments
from xls.envs.generation import Contents, Tool, copy_name
from xls.fs.host import host_problem, host_spec, mount_point
from xls.model.errors import Code, XlsError
from xls.model.names import LOCK_FILE, variable_name
from xls.model.placeholders import canonical
from xls.model.platform import Platform
from xls.model.specs import Spec
from xls.model.text import escape_path
from xls.operations.lock import Resolution, resolve_project, save, warn_of_lock
from xls.operations.realise import Realiser
from xls.project.model import Project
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
    require_host(project, sources.target)
    resolution = resolve_project(project, sources, locked=locked)
    if resolution.changes:
        warn_of_lock(resolution, sources)
    return register(project, resolution, envs, Realiser(sources, transaction, locked=True), dev=dev)


def require_host(project: Project, host: Platform) -> None:
    for request in project.host_on(host):
        if problem := host_problem(host_spec(request.text)):
            remedy = "install it with the host's package manager"
            raise XlsError(Code.HOST_REQUIREMENT, problem, remedy)


def register(
    project: Project, resolution: Resolution, envs: Environments, realiser: Realiser, *, dev: bool
) -> Change:
    """The project's files change only if all else has worked."""
    host = realiser.target
    plan = resolution.plans[host]
    count = len(project.requests_on(host, dev=dev))
    specs = plan.specs[:count]
    names = [spec.name for spec in specs]
    variables = {
        variable_name(name): canonical(
            text, deps=names, where=f"{name} in {project.path}", own="PROJECT"
        )
        for name, text in project.variables_on(host).items()
    }
    entries = realiser.realise_together(plan.steps[:count])
    tools = [Tool(str(spec), entry.id) for spec, entry in zip(specs, entries, strict=True)]
    contents = Contents(
        project=escape_path(str(project.folder)),
        disk=escape_path(str(mount_point(project.folder))),
        version_files=project.version_files,
        variables=variables,
    )
    contents = contents.activating(tools, prefer=[Spec.parse(one).key for one in project.prefer])
    env = envs.project(project.folder)
    if not (env.exists() and env.contents() == contents):
        envs.check(contents)
    with envs.lock():
        save(project, resolution)
    files = {copy_name(file): content for file, content in project.files.items()}
    files[LOCK_FILE] = resolution.lock_text
    return envs.change(env, lambda _: contents, reason="install", files=files)
