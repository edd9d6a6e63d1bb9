"""Where a name is looked up, and in what order."""

import os
from collections.abc import Sequence
from pathlib import Path

import msgspec

from xls import catalog
from xls.envs.environment import Environment
from xls.envs.generation import Tool
from xls.home import Home
from xls.model.candidate import Candidate
from xls.model.errors import XlsError, suggest
from xls.model.names import split_id
from xls.model.project import FILE
from xls.model.specs import Spec
from xls.sources.stored import StoreSource
from xls.store.entry import Entry


def parse_specs(home: Home, texts: Sequence[str]) -> list[Spec]:
    return [canonical(home, Spec.parse(text)) for text in texts]


def canonical(home: Home, spec: Spec) -> Spec:
    """`spec` under the catalogue's name for its tool: `nodejs` is `node`."""
    if spec.debian or catalog.has(spec.name) or home.store.named(spec.name):
        return spec
    return msgspec.structs.replace(spec, name=catalog.policy().aliases.get(spec.name, spec.name))


def in_store(home: Home, spec: Spec) -> Candidate | None:
    offers = StoreSource(home.store).offers(spec.name, debian=spec.debian)
    return next((candidate for candidate in offers if candidate.fits(spec)), None)


def installed(home: Home, spec: Spec, *, env: str | None = None) -> Entry:
    """The entry that `spec` means here: the environment's, else the best in the store."""
    tools = sorted((tool for _, tool in tools_here(home, env)), key=lambda tool: not tool.active)
    for tool in tools:
        entry = home.store.find(tool.entry) if tool.name == spec.name else None
        if entry and Candidate.stored(entry.manifest).fits(spec):
            return entry
    if candidate := in_store(home, spec):
        return home.store.get(candidate.entry)
    ids = [summary.id for summary in home.store.summaries(spec.name)]
    for entry in filter(None, map(home.store.find, ids)):  # A single Debian package.
        if spec.versions.allows(entry.version) and entry.id.endswith(spec.hash):
            return entry
    remedy = f"install it with `xls install {spec}`"
    if ids:
        versions = ", ".join(sorted({split_id(entry_id)[1] for entry_id in ids}))
        raise XlsError("not-installed", f"the store has {spec.name} {versions}, not {spec}", remedy)
    names = {split_id(summary.id)[0] for summary in home.store.summaries()}
    remedy = remedy if catalog.has(spec.name) else suggest(spec.name, names, remedy)
    raise XlsError("not-installed", f"{spec} is not in the store", remedy)


def tools_here(home: Home, env: str | None) -> list[tuple[str, Tool]]:
    """The tools of an environment, after those of the project that the shims would use here."""
    chosen = [home.envs.existing(env) if env else home.envs.target(None)]
    if env is None and (project := project_here(home)):
        chosen.insert(0, project)
    return [(one.name, tool) for one in chosen for tool in one.contents().tools]


def project_folders() -> list[Path]:
    """Those around the working folder, nearest first."""
    try:
        here = Path.cwd()
    except FileNotFoundError:
        return []
    return [folder for folder in (here, *here.parents) if os.path.exists(folder / FILE)]


def project_here(home: Home) -> Environment | None:
    """The nearest project that is installed."""
    return next((env for env in map(home.envs.project, project_folders()) if env.exists()), None)
