"""What an entry declares about itself, and the hash that names it."""

import os
from collections.abc import Collection, Mapping
from typing import Literal

import msgspec

from xls.model import placeholders
from xls.model.details import Details
from xls.model.errors import Code, XlsError, suggest
from xls.model.names import HASH_LENGTH, is_command_name, label, variable_name
from xls.model.text import escape_path, unescape_path
from xls.model.value import Value

FORMAT = 3
META = ".xls"
"""The folder in each entry that holds its manifest."""
INTERPRETER_SLOT = 1024

MENTION = "\x1f"
"""Stands for a further mention of the target in a C string."""

SiteKind = Literal["interpreter", "binary", "c-string", "shebang", "text", "word"]


class Site(Value, frozen=True):
    """A place in a file that must hold an absolute path into the store."""

    kind: SiteKind
    offset: int
    target: str
    """`./path` in the entry itself, else `name/version-hash/path`."""
    size: int = 0
    """The slot's size in a binary. In text, a site takes no room until it is filled."""
    argument: str = ""
    """What follows the interpreter in a shebang, or the path in a C string."""


class Command(Value, frozen=True):
    path: str
    args: tuple[str, ...] = ()
    link_args: tuple[str, ...] = ()
    """Added only to a call that has an operand and none of the words in `no_link`."""
    no_link: tuple[str, ...] = ()
    env: dict[str, str] = {}
    weak: bool = False
    """Gives way to another package's command of the same name."""


class Service(Value, frozen=True):
    command: str
    """One of the entry's commands."""
    args: tuple[str, ...] = ()
    description: str = ""
    after: tuple[str, ...] = ()
    user: str = ""
    restart: bool = True
    env: dict[str, str] = {}


class Interface(Value, frozen=True):
    """What an entry adds to an environment."""

    commands: dict[str, Command] = {}
    env: dict[str, str] = {}
    fallback_env: dict[str, str] = {}
    """Folders that go at the end of a search-path variable."""
    host_env: dict[str, tuple[str, ...]] = {}
    """Variables that, unless the user has set them, name the first of these files that exists.

    If that one is marked `!`, the tool finds it by itself and the variable stays unset.
    """
    exports: dict[str, tuple[str, ...]] = {}
    """Paths in the entry that others use, by kind: the library kinds, and `man`."""
    compiler: bool = False
    """Whether it links programs against its own C library."""
    descriptor: int = 0
    """If set, its commands start with the entry's `fd` folder open under this number.

    Only entries from before the mapper have one."""
    mapped: bool = False
    """Whether its programs have the mapper, and so need no descriptor to follow a site."""
    services: dict[str, Service] = {}
    global_commands: str = ""
    """A folder outside the store, whose programs are commands too while this tool is active."""
    takes: tuple[str, ...] = ()
    """The folders in which its commands look for add-ons, each as its last two parts."""
    fills: tuple[str, ...] = ()
    """The folders that it would add files to, as another tool's add-on."""
    default_env: dict[str, str] = {}
    """Variables that are set unless the user has set them."""
    within: str = ""
    """Names the dependency that its top folders link to. Its commands run as that one's."""

    @property
    def format(self) -> int:
        """The lowest that can hold it, so that earlier releases still take what they can run."""
        if self.default_env or self.within:
            return 3
        return 2 if self.mapped or self.global_commands or self.takes or self.fills else 1

    def checked(self, deps: Collection[str]) -> "Interface":
        """This interface with every name checked and every template in canonical form."""

        def text(template: str, where: str) -> str:
            return placeholders.canonical(template, deps=deps, where=where)

        def variables(env: Mapping[str, str]) -> dict[str, str]:
            return {variable_name(k): text(v, f"the variable {k}") for k, v in env.items()}

        def command(name: str, given: Command) -> Command:
            where = f"the command {name}"
            if not is_command_name(name):
                raise XlsError(Code.BAD_NAME, f"{name!r} cannot name a command", "use a file name")
            rooted = given.path if given.path.startswith(("$", "/")) else "${PREFIX}/" + given.path
            return msgspec.structs.replace(
                given,
                path=text(rooted, where),
                args=tuple(text(arg, where) for arg in given.args),
                link_args=tuple(text(arg, where) for arg in given.link_args),
                env=variables(given.env),
            )

        def service(name: str, given: Service) -> Service:
            where = f"the service {label(name, 'a service')}"
            if given.command not in self.commands:
                cause = f"{where} runs {given.command}, which is not a command of its package"
                raise XlsError(
                    Code.NO_COMMAND, cause, suggest(given.command, self.commands, "add it")
                )
            for word in (*given.after, *filter(None, [given.user])):
                label(word.replace("@", ""), "a service or user")
            args = tuple(text(arg, where) for arg in given.args)
            return msgspec.structs.replace(given, args=args, env=variables(given.env))

        exported = [unescape_path(path) for paths in self.exports.values() for path in paths]
        if (
            any(".." in path.split("/") or "\0" in path for path in exported)
            or not all("/" in page for page in self.exports.get("man", ()))
            or self.within not in ("", *deps)
            or self.descriptor not in (0, *range(10, 100))
        ):
            raise XlsError(
                Code.BAD_PACKAGE, "the package's interface is malformed", "build it again"
            )
        return msgspec.structs.replace(
            self,
            services={name: service(name, given) for name, given in self.services.items()},
            commands={name: command(name, given) for name, given in self.commands.items()},
            env=variables(self.env),
            global_commands=text(self.global_commands, "the folder of global commands"),
            fallback_env=variables(self.fallback_env),
            default_env=variables(self.default_env),
            host_env={
                variable_name(name): tuple(text(file, f"the variable {name}") for file in files)
                for name, files in self.host_env.items()
            },
        )


class Manifest(Value, frozen=True):
    format: int
    name: str
    version: str
    hash: str
    size: int
    deps: tuple[str, ...] = ()
    interface: Interface = Interface()
    sites: dict[str, tuple[Site, ...]] = {}
    """By escaped path."""
    details: Details = Details()

    @property
    def id(self) -> str:
        return f"{self.name}/{self.version}-{self.hash[:HASH_LENGTH]}"


class File(Value, frozen=True):
    digest: str
    """BLAKE3 of the content with every site empty."""
    size: int
    executable: bool = False
    sites: tuple[Site, ...] = ()


class Link(Value, frozen=True):
    target: str


class Folder(Value, frozen=True):
    pass


Node = File | Link | Folder
FOLDER = Folder()


def encode_listing(nodes: Mapping[str, Node]) -> bytes:
    """The tree as `.xls/files` holds it: three NUL-ended fields a path, sorted by its bytes."""
    records = []
    for path, node in nodes.items():
        if isinstance(node, File):
            kind, value = "x" if node.executable else "f", f"{node.digest} {node.size}"
        else:
            kind, value = ("l", node.target) if isinstance(node, Link) else ("d", "")
        records.append(os.fsencode(f"{path}\0{kind}\0{value}\0"))
    return b"".join(sorted(records))


def decode_listing(data: bytes, sites: Mapping[str, tuple[Site, ...]]) -> dict[str, Node]:
    """The reverse of `encode_listing`; raises ValueError on anything else."""
    fields = iter(os.fsdecode(data).split("\0")[:-1])
    nodes: dict[str, Node] = {}
    for path, kind, value in zip(fields, fields, fields, strict=True):
        if kind in ("f", "x"):
            digest, size = value.split(" ")
            own = sites.get(escape_path(path), ()) if sites else ()
            nodes[path] = File(digest, int(size), kind == "x", own)
        elif kind in ("l", "d"):
            nodes[path] = Link(value) if kind == "l" else FOLDER
        else:
            raise ValueError(f"unknown kind {kind!r}")
    return nodes


def hash_input(
    deps: tuple[str, ...],
    interface: Interface,
    sites: Mapping[str, tuple[Site, ...]],
    listing: bytes,
) -> bytes:
    """The bytes whose BLAKE3 is an entry's hash."""
    declared = {"deps": deps, "interface": interface, "sites": sites}
    return b"xls-entry 1\0" + msgspec.json.encode(declared, order="sorted") + b"\0" + listing
