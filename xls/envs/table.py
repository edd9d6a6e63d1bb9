"""Writing the table that the launcher reads; `shims/launcher/table.c` is its reader."""

import os
import struct
from collections.abc import Iterator, Mapping, Sequence

from xls.model import placeholders
from xls.model.errors import Code, XlsError
from xls.model.manifest import Command, Site
from xls.model.names import split_id
from xls.model.search_paths import SEARCH_PATHS
from xls.model.text import escape_path, unescape_path
from xls.store.entry import Entry, absolute_target
from xls.store.store import Store

FORMAT = 1
DESCRIPTOR_FOLDER = "fd"
_LIBRARY = "\x1f"
"""Where, in a repeated field, the launcher puts a library's folder."""
_HEADER_SIZE = 20


def _prefix(entry: Entry) -> str:
    if entry.fixed:
        return placeholders.quote(str(entry.path))
    return f"${{XLINGS_HOME}}/store/{entry.id}"


class TableWriter:
    """Resolves every placeholder but the two that are known only at dispatch."""

    def __init__(self, store: Store, tools: Sequence[Entry]) -> None:
        self._store, self._tools = store, tools
        self._shared: dict[str, list[str]] = {}

    def _expand(self, template: str, owner: Entry | None) -> list[str]:
        """One text; or, with `${libs:KIND}` in it, one for each such folder of the tools."""
        kind = next((k for k in placeholders.LIBRARY_KINDS if f"${{libs:{k}}}" in template), None)

        def expansion(library: str) -> str:
            def value_of(name: str) -> str:
                if name in placeholders.AT_DISPATCH:
                    return f"${{{name}}}"
                if name.startswith("libs:"):
                    return library
                if name == "PREFIX" and owner:
                    return _prefix(owner)
                deps = owner.manifest.deps if owner else [tool.id for tool in self._tools]
                for dep in deps:
                    if name == f"dep:{split_id(dep)[0]}":
                        return _prefix(self._store.get(dep))
                cause = f"${{{name}}} has no value in {template!r}"
                raise XlsError(Code.UNKNOWN_PLACEHOLDER, cause, "remove it")

            return placeholders.substitute(template, value_of)

        if kind is None:
            return [expansion("")]
        return [
            expansion(f"{_prefix(tool)}/{placeholders.quote(folder)}".removesuffix("/"))
            for tool in self._tools
            for folder in tool.manifest.interface.exports.get(kind, ())
        ]

    def _arguments(self, op: str, templates: Sequence[str], owner: Entry) -> Iterator[str]:
        for template in templates:
            yield from self._for_nearer_libraries(op, template, owner)
            yield from (op + text for text in self._expand(template, owner))

    def _for_nearer_libraries(
        self, start: str, template: str, owner: Entry | None
    ) -> Iterator[str]:
        """A field that the launcher repeats for each library of the project, or of the active
        environment, when it has found the tool further away."""
        for number, kind in enumerate(placeholders.LIBRARY_KINDS):
            before, found, after = template.partition(f"${{libs:{kind}}}")
            if found and owner and "${libs:" not in before + after:
                ends = (self._expand(end, owner)[0] for end in (before, after))
                yield f"+{number}{start}{_LIBRARY.join(ends)}"

    def common(self) -> list[str]:
        """What these tools offer to those of other environments, and their global commands."""
        fields = []
        for number, kind in enumerate(placeholders.LIBRARY_KINDS):
            fields += [f"e{number}{folder}" for folder in self._expand(f"${{libs:{kind}}}", None)]
        for tool in self._tools:
            if folder := tool.manifest.interface.global_commands:
                fields.append(f"g{self._expand(folder, tool)[0]}")
        return fields

    def variables(
        self, env: Mapping[str, str], owner: Entry | None, *, fallback: bool = False
    ) -> Iterator[str]:
        """The fields that set `env`. With `fallback`, each value goes behind the user's own."""
        for name, template in sorted(env.items()):
            if fallback:
                op = "f"
            elif name in SEARCH_PATHS:
                op = "p"
            else:
                op = "s"
            if op == "s" and "${libs:" not in template:
                yield f"s{name}={self._expand(template, owner)[0]}"
                continue
            items = placeholders.split_list(template)
            value = ":".join(text for item in items for text in self._expand(item, owner))
            if SEARCH_PATHS.get(name):
                yield f"d{name}={SEARCH_PATHS[name]}"
            if value or "${libs:sysroot}" not in template:  # With no compiler, it stays unset.
                yield f"{op}{name}={value}"
            for item in items:
                yield from self._for_nearer_libraries(f"p{name}=", item, owner)

    def _shared_fields(self, entry: Entry) -> list[str]:
        """The fields that all of an entry's commands share."""
        if entry.id not in self._shared:
            interface = entry.manifest.interface
            fields = [*self.variables(interface.env, entry)]
            fields += self.variables(interface.fallback_env, entry, fallback=True)
            for name, template in sorted(interface.default_env.items()):
                fields.append(f"d{name}={self._expand(template, entry)[0]}")
            for name, files in sorted(interface.host_env.items()):
                fields.append(f"h{name}={self._expand(':'.join(files), entry)[0]}")
            if interface.descriptor:
                fields.append(f"k{interface.descriptor:02}{_prefix(entry)}/{DESCRIPTOR_FOLDER}")
            has_text_sites = any(not sites[0].size for sites in entry.manifest.sites.values())
            if has_text_sites and not interface.mapped:
                fields.append("o")
            self._shared[entry.id] = fields
        return self._shared[entry.id]

    def record(self, entry: Entry, command: Command) -> list[str]:
        """A command's fields; `shims/launcher/table.h` names what each first letter means."""
        fields = [f"n{entry.id}"]
        entry = self._store.root_of(entry)
        path = self._expand(command.path, entry)[0]
        sites = _sites(entry, command)
        if sites and sites[0].kind == "shebang":
            shebang = sites[0]
            # The kernel cannot read every shebang, so the shim starts the interpreter itself.
            target = unescape_path(absolute_target(shebang.target, entry.id))
            name, version, rest = target.split("/", 2)
            interpreter = self._store.get(f"{name}/{version}")
            fields += [f"t{path}", f"x{_prefix(interpreter)}/{placeholders.quote(rest)}"]
            if shebang.argument:
                fields.append(f"a{placeholders.quote(shebang.argument)}")
            fields.append(f"a{path}")
            if interpreter.id != entry.id:
                fields += self._shared_fields(interpreter)
        else:
            fields.append(f"x{path}")
            if sites and not sites[0].size and entry.manifest.interface.mapped:
                fields.append("o")  # A script for the host's shell, which has no mapper.
        fields += self._arguments("a", command.args, entry)
        fields += self._arguments("l", command.link_args, entry)
        fields += (f"u{word}" for word in command.no_link)
        return [*fields, *self._shared_fields(entry), *self.variables(command.env, entry)]

    def encode(self, commands: Mapping[str, Entry], common: Sequence[str]) -> bytes:
        def joined(fields: Sequence[str]) -> bytes:
            return os.fsencode("".join(f"{field}\0" for field in (*fields, "")))

        records = [joined(common)]
        for name in sorted(commands, key=os.fsencode):
            entry = commands[name]
            command = entry.manifest.interface.commands[name]
            records.append(joined([name, *self.record(entry, command)]))
        offsets, size = [], _HEADER_SIZE + 4 * len(commands)
        for record in records:
            offsets.append(size)
            size += len(record)
        numbers = struct.pack(f"<{3 + len(commands)}I", FORMAT, size, len(commands), *offsets[1:])
        return b"".join([b"XLSTABLE", numbers, *records])


def _sites(entry: Entry, command: Command) -> tuple[Site, ...]:
    if not entry.manifest.sites or not command.path.startswith("${PREFIX}/"):
        return ()
    path = command.path.removeprefix("${PREFIX}/").replace("$$", "$")
    real = os.path.realpath(entry.path / path).removeprefix(f"{os.path.realpath(entry.path)}/")
    return entry.manifest.sites.get(escape_path(real), ())
