"""`xls run`: tools outside any environment."""

from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from xls.envs.environment import Environment
from xls.envs.environments import Environments
from xls.install.helpers import commands_of
from xls.install.toolbox import obtain
from xls.model.specs import Spec
from xls.operations.lookup import as_candidates
from xls.resolve.answers import Preferences
from xls.sources.registry import Sources
from xls.sources.roster import pin_of
from xls.store.readers import for_using
from xls.store.store import Store


def temporary(specs: Sequence[Spec], envs: Environments, sources: Sources) -> Path:
    """A `bin` folder with the commands of `specs`."""
    with for_using(sources.context.store) as transaction:
        entries = obtain(specs, sources, transaction, project_first(envs, sources))
        return commands_of(specs, entries, transaction)


def project_first(envs: Environments, sources: Sources) -> Preferences:
    """Within an installed project, its own tools answer before any other."""
    project = envs.project_in_use()
    tools = project.contents().tools if project else ()
    kept = {}
    for key, one in as_candidates(tools, sources).items():
        # Only the project vouches for a tool in a shared root, which here is enough.
        pin = pin_of(sources.context.store.get(one.entry).manifest.details.origin)
        kept[key] = [replace(one, pin=pin) if pin.fellows() else one]
    return Preferences(kept, borrowed=True)


def root_variables(project: Environment, store: Store) -> dict[str, str]:
    """Those that say where a project's tools are. No shim sets them."""
    variables: dict[str, str] = {}
    for tool in project.contents().active.values():
        entry = store.get(tool.entry)
        if name := pin_of(entry.manifest.details.origin).root_variable:
            variables.setdefault(name, str(store.root_of(entry).path))
    return variables
