"""A generation: one unchanging state of an environment."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import blake3
import msgspec

from xls.envs.commands import choose_commands
from xls.envs.table import TableWriter
from xls.fs.documents import decode_record, encode_record, read_bytes
from xls.fs.files import children, sync_path
from xls.model.names import LAUNCHER, split_id
from xls.model.text import unescape_path
from xls.model.value import Value
from xls.store.entry import Entry
from xls.store.store import Store

FORMAT = 1
RECORD = "generation.json"
HANDLE = ".current"
"""A generation's link to itself. The environment's `current` is a hard link to one of these."""


class Tool(Value, frozen=True):
    spec: str
    """What the user asked for; an upgrade stays within it."""
    entry: str
    active: bool = True
    """Of the installed versions of a package, only the active one has commands."""

    @property
    def key(self) -> str:
        """Its scheme and name, as it was asked for. An `@` right after the scheme is a scope's."""
        return re.split(r"(?<!:)@|\[", self.spec)[0]

    @property
    def name(self) -> str:
        return split_id(self.entry)[0]

    @property
    def version(self) -> str:
        return split_id(self.entry)[1]


class Contents(Value, frozen=True):
    tools: tuple[Tool, ...] = ()
    prefer: tuple[str, ...] = ()
    """The packages that win a command which several give; the earlier before the later."""
    project: str = ""
    disk: str = "/"
    """Where the file system that holds the project was mounted."""
    version_files: tuple[str, ...] = ()
    """For a project with no `xls.toml`: the files that may name its tools, from its folder."""
    variables: dict[str, str] = {}
    image: str = ""
    """The sealed image that holds its tools, by hash."""
    overlay: bool = False

    @property
    def active(self) -> dict[str, Tool]:
        """By key."""
        return {tool.key: tool for tool in self.tools if tool.active}

    def with_tools(self, tools: Iterable[Tool]) -> "Contents":
        ordered = tuple(sorted(tools, key=lambda tool: tool.entry))
        known = {word for tool in ordered for word in (tool.key, tool.name)}
        prefer = tuple(word for word in self.prefer if word in known)
        return msgspec.structs.replace(self, tools=ordered, prefer=prefer)

    def activating(self, added: Sequence[Tool], *, prefer: Sequence[str] = ()) -> "Contents":
        """Other versions of the added tools stay installed; other builds of a version do not."""
        by_entry = {tool.entry: tool for tool in added}
        keys = {tool.key for tool in added}
        versions = {(tool.key, tool.version) for tool in added}
        others = [
            msgspec.structs.replace(tool, active=tool.active and tool.key not in keys)
            for tool in self.tools
            if (tool.key, tool.version) not in versions and tool.entry not in by_entry
        ]
        preferring = tuple(dict.fromkeys([*prefer, *self.prefer]))
        contents = msgspec.structs.replace(self, prefer=preferring)
        return contents.with_tools([*others, *by_entry.values()])

    def preferred(self) -> list[str]:
        """The keys that `prefer` means. A bare name serves for `deb:NAME` if it is alone."""
        active = self.active
        by_name = {tool.name: key for key, tool in active.items()}
        return [word if word in active else by_name.get(word, word) for word in self.prefer]

    def commands(self, store: Store) -> dict[str, Entry]:
        """The entry that gives each command."""
        entries = {key: store.get(tool.entry) for key, tool in self.active.items()}
        return choose_commands(store, entries, self.preferred(), in_project=bool(self.project))


class Generation(Value, frozen=True):
    format: int
    number: int
    parent: int | None
    """The generation that was current when this one was made: where a rollback leads."""
    created: str
    reason: str
    contents: Contents
    table: str = ""
    """The BLAKE3 of its shim table."""

    @classmethod
    def read(cls, folder: Path) -> "Generation":
        remedy = "leave it with `xls env rollback --to N`; drop it with `xls gc --older-than 0`"
        path = folder / RECORD
        data = read_bytes(path, any_size=True)
        return decode_record(data, cls, path, known=FORMAT, remedy=remedy)


def encode_table(store: Store, contents: Contents) -> tuple[bytes, list[str]]:
    """The launcher's table, and the commands in it."""
    entries = [store.get(tool.entry) for tool in contents.active.values()]
    commands = contents.commands(store)
    writer = TableWriter(store, entries)
    common = [f"j{unescape_path(contents.project)}"] if contents.project else []
    common += [f"v{file}" for file in contents.version_files]
    common += writer.variables(contents.variables, None)
    common += writer.common()
    return writer.encode(commands, common), sorted(commands)


def copy_name(file: str) -> str:
    """A generation's name for its copy of a project's file, which may lie above the project."""
    return file.replace("../", "up-")


def write_generation(
    folder: Path, home: Path, generation: Generation, store: Store, files: Mapping[str, bytes]
) -> None:
    """Fill `folder` for the tools of `home`."""
    table, commands = encode_table(store, generation.contents)
    generation = msgspec.structs.replace(generation, table=blake3.blake3(table).hexdigest())
    (folder / "bin").mkdir(parents=True)
    for command in commands:
        os.symlink(f"../../../{LAUNCHER}", f"{folder}/bin/{command}")
    (folder / "man").mkdir()
    for tool in generation.contents.active.values():
        _link_manuals(store.get(tool.entry), folder / "man", home)
    (folder / HANDLE).symlink_to(f"generations/{generation.number}")
    for name, content in {"table": table, RECORD: encode_record(generation), **files}.items():
        (folder / name).write_bytes(content)
        sync_path(folder / name)
    for made in (*children(folder / "man"), folder / "man", folder / "bin", folder):
        sync_path(made)


def _link_manuals(entry: Entry, folder: Path, home: Path) -> None:
    prefix = str(entry.path)
    # A relative link survives a move, but cannot lead back from an `envs` that is a link.
    if not entry.fixed and folder.resolve().is_relative_to(home.resolve()):
        prefix = os.path.relpath(home.resolve() / "store" / entry.id, folder.resolve() / "man1")
    for page in map(unescape_path, entry.manifest.interface.exports.get("man", ())):
        section, name = page.split("/")[-2:]
        if not os.path.lexists(link := f"{folder}/{section}/{name}"):
            os.makedirs(f"{folder}/{section}", exist_ok=True)
            os.symlink(f"{prefix}/{page}", link)
