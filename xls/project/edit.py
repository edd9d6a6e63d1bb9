"""Editing `xls.toml`. Each edit gives a new `Project`, and writes nothing."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from msgspec.structs import replace

from xls.fs.documents import edit_toml, put_in_order
from xls.model.errors import Code, XlsError, suggest
from xls.model.names import PROJECT_FILE
from xls.model.platform import Platform
from xls.model.specs import Spec
from xls.project.formats import xls
from xls.project.model import Project, Request
from xls.sources.roster import parse_plugin, plugin_names

Parse = Callable[[str], Spec]


def edited(project: Project, edit: Callable[[Any], None]) -> Project:
    """`edit` changes a tomlkit document."""
    project = _with_manifest(project)
    data = project.files[PROJECT_FILE]
    after = xls.read(project.folder, edit_toml(data, project.path, edit))
    return replace(after, before_edit=data if project.before_edit is None else project.before_edit)


def _with_manifest(project: Project) -> Project:
    """A project of version files gets an `xls.toml` with the same tools."""
    if not project.version_files:
        return project
    project.require_honoured()  # Else the new file would drop those pins for good.
    tools = {request.name: request.versions for request in project.requests}
    return edited(xls.read(project.folder, b""), lambda document: document.update(tools=tools))


def _listing(project: Project, name: str, target: Platform, parse: Parse) -> dict[Request, Spec]:
    """The lines that list a name, under any scheme. The one that has the last word comes first."""
    lines = {one: parse(one.name) for one in reversed(project.requests) if one.applies(target)}
    return {line: listed for line, listed in lines.items() if listed.name == name}


def _table(document: Any, line: Request) -> Any:
    for key in line.key[:-1]:
        document = document[key]
    return document


def adding(
    project: Project,
    specs: Sequence[Spec],
    target: Platform,
    parse: Parse,
    *,
    dev: bool,
    falls_to: Callable[[str, str], bool],
    files: Mapping[str, str] = {},
) -> Project:
    """`falls_to` says whether a bare name means the package of a scheme. `files` has, by key,
    the path of each package that is given as a file."""
    keys = {spec.key for spec in specs}

    def add(spec: Spec, lines: dict[Request, Spec], document: Any) -> None:
        same = {}
        for line, listed in lines.items():
            if listed.key != spec.key and listed.key in keys:
                continue
            if listed.key == spec.key or falls_to(spec.name, listed.scheme or spec.scheme):
                same[line] = listed
            else:  # Another package of that name: the new one takes the commands.
                others = [one for one in document.get("prefer", ()) if one != spec.key]
                document["prefer"] = [spec.key, *others]
        _put(document, spec, files.get(spec.key, ""), same, dev=dev)

    project = _with_manifest(project)
    for spec in specs:
        project = edited(project, partial(add, spec, _listing(project, spec.name, target, parse)))
    return project


def _put(document: Any, spec: Spec, path: str, lines: dict[Request, Spec], *, dev: bool) -> None:
    """Have `spec` take the place of `lines`. One of them stays if it can, with its comment. Their
    plugins stay too."""
    earlier = next((line.plugins for line in lines), ())
    plugins = [one for one in earlier if parse_plugin(spec, one).name not in plugin_names(spec)]
    plugins += spec.plugins
    value = _value({"path": path} if path else {"version": spec.wanted}, plugins)
    package = replace(spec.package, extras=()) if path else spec.package.without_plugins()
    fitting = [line for line, listed in lines.items() if listed == package]
    staying = next((line for line in fitting if not dev or line.key[0] == "dev-tools"), None)
    if not (staying and staying.only_on):  # A line that one platform overrides serves the others.
        for line in lines.keys() - {staying}:
            del _table(document, line)[line.name]
    if staying:
        _table(document, staying)[staying.name] = value
    else:
        table = document.setdefault("dev-tools" if dev else "tools", {})
        put_in_order(table, package.key_with_extras, value)


def _value(fields: dict[str, str], plugins: Sequence[str]) -> object:
    """A range alone is written plainly."""
    if "version" in fields and not plugins:
        return fields["version"]
    import tomlkit

    table = tomlkit.inline_table()
    table.update(fields | ({"with": plugins} if plugins else {}))
    return table


def dropping(project: Project, specs: Sequence[Spec], target: Platform, parse: Parse) -> Project:
    def drop(lines: list[Request], document: Any) -> None:
        for line in lines:
            del _table(document, line)[line.name]
            if line.name in document.get("prefer", ()):
                document["prefer"].remove(line.name)

    project = _with_manifest(project)
    for spec in specs:
        lines = _listing(project, spec.name, target, parse)
        if not lines:
            names = [request.name.lower() for request in project.requests_on(target)]
            remedy = suggest(spec.name, names, "check its name")
            raise XlsError(Code.NOT_INSTALLED, f"{project.path} does not list {spec.key}", remedy)
        exact = [line for line, listed in lines.items() if listed.key == spec.key]
        project = edited(project, partial(drop, exact or list(lines)))
    return project
