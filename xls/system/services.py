"""The services of `service-x-*` packages, as systemd units or dinit files."""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import msgspec

from xls.envs.table import TableWriter
from xls.fs.files import children, write_atomically
from xls.model import placeholders
from xls.model.errors import Code, XlsError
from xls.model.manifest import File, Service
from xls.store.entry import Entry
from xls.store.store import Store

KIND = "service-x-"
MARK = "# Written by xls, which also removes it. Changes are lost.\n"
FOLDERS = {"systemd": "/etc/systemd/system", "dinit": "/etc/dinit.d"}
_SHIPPED = {"systemd": r"(usr/)?lib/systemd/system/[^/]+", "dinit": r"dinit\.d/[^/]+"}


def invocation(
    store: Store, entry: Entry, service: Service, inherited: Mapping[str, str] = {}
) -> tuple[list[str], dict[str, str]]:
    """What a shim would run, and with which variables, if it were given just `inherited`."""
    command = entry.manifest.interface.commands[service.command]
    command = msgspec.structs.replace(
        command, args=command.args + service.args, env=command.env | service.env
    )
    places = {"XLINGS_HOME": str(store.home), "XLINGS_DATA": f"{store.home}/data"}
    words: list[str] = []
    env = dict(inherited)
    # Each field is a letter and its text. store_layout.md says what the letters mean.
    for field in TableWriter(store, [entry]).record(entry, command):
        letter = field[0]
        if letter == "k":
            cause = f"{service.command} of {entry} runs only through a shim"
            raise XlsError(Code.BAD_SERVICE, cause, "have the service run a script that calls it")
        if letter not in "xasdpf":
            continue
        text = placeholders.substitute(field[1:], lambda name: placeholders.quote(places[name]))
        text = text.replace("$$", "$")
        name, _, value = text.partition("=")
        if letter in "xa":  # The program, and its arguments.
            words.append(text)
        elif letter == "s" or name not in env:
            env[name] = value
        elif letter == "p":
            env[name] = f"{value}:{env[name]}"
        elif letter == "f":
            env[name] = f"{env[name]}:{value}"
    return words, env


def _systemd_word(text: str, *, argument: bool = False) -> str:
    """`text` as one word that systemd expands to itself. Only in an argument is `$` special."""
    escaped = re.sub(r'[\\"\x00-\x1f\x7f]', lambda match: f"\\x{ord(match[0]):02x}", text)
    escaped = escaped.replace("%", "%%")
    if argument:
        escaped = escaped.replace("$", "$$")
    return f'"{escaped}"'


def _systemd_command(words: Sequence[str]) -> str:
    program, *arguments = words
    quoted = [_systemd_word(word, argument=True) for word in arguments]
    return " ".join([_systemd_word(program), *quoted])


def _systemd(
    name: str, service: Service, words: list[str], env: Mapping[str, str], known: Collection[str]
) -> dict[str, str]:
    description = " ".join((service.description or name).split()).replace("%", "%%").rstrip("\\")
    after = [f"{one}.service" if one in known or "." not in one else one for one in service.after]
    lines = [
        "[Unit]",
        f"Description={description}",
        f"After={' '.join(['xls-activate.service', *after])}",
        "",
        "[Service]",
        f"ExecStart={_systemd_command(words)}",
        *(f"Environment={_systemd_word(f'{key}={value}')}" for key, value in env.items()),
    ]
    if service.user:
        lines.append(f"User={service.user}")
    if service.restart:
        lines.append("Restart=on-failure")
    lines += ["", "[Install]", "WantedBy=multi-user.target", ""]
    return {f"{name}.service": "\n".join(lines)}


def _dinit_word(text: str) -> str:
    """`text` as one word of a command that dinit expands to itself."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("$", "$$")
    return f'"{escaped}"'


def _dinit(
    name: str, service: Service, words: list[str], env: Mapping[str, str], known: Collection[str]
) -> dict[str, str]:
    if any(re.search("[\n\r]", text) for text in (*words, *env.values())):
        cause = f"the service {name} has a line break in a value, which dinit cannot express"
        raise XlsError(Code.BAD_SERVICE, cause, "put that value in a file")
    files = {}
    lines = [
        "type = process",
        f"command = {' '.join(map(_dinit_word, words))}",
        # With `true`, dinit would also restart a program that has finished its work.
        f"restart = {'on-failure' if service.restart else 'false'}",
        "working-dir = /",  # Else it would be the folder of this file.
    ]
    if service.user:
        lines.append(f"run-as = {service.user}")
    if env:
        lines.append(f"env-file = {name}.env")
        files[f"{name}.env"] = "".join(f"{key}={value}\n" for key, value in env.items())
    for other in predecessors(service, known):
        # dinit refuses a service that waits for one which it cannot load; `after` only orders.
        lines.append(f"waits-for = {other}" if other in known else f"after = {other}")
    return {name: "\n".join([*lines, ""])} | files


def predecessors(service: Service, known: Collection[str]) -> list[str]:
    """The names in `after`, without systemd's ending for a service."""
    return [one if one in known else one.removesuffix(".service") for one in service.after]


def _shipped(entry: Entry, init: str) -> list[str]:
    pattern = _SHIPPED.get(init)
    files = (path for path, node in entry.nodes.items() if isinstance(node, File))
    return [path for path in files if pattern and re.fullmatch(pattern, path)]


def declared(entry: Entry, init: str) -> dict[str, Service]:
    """The services of a `service-x-*` package for which xls writes the files of `init`."""
    interface, own = entry.manifest.interface, entry.name.removeprefix(KIND)
    if interface.services or own not in interface.commands or _shipped(entry, init):
        return interface.services
    return {own: Service(own)}


def _files(
    store: Store, entry: Entry, init: str, known: Collection[str]
) -> Iterator[tuple[str, str]]:
    shipped, services = _shipped(entry, init), declared(entry, init)
    for path in shipped:
        text = (entry.path / path).read_text(errors="surrogateescape")
        yield (
            os.path.basename(path),
            re.sub(r"\$[{<]PREFIX[}>]", lambda match: str(entry.path), text),
        )
    if not services and not shipped:
        store.report.warn(f"{entry} declares no service for {init}")
    for name, service in services.items():
        write = _systemd if init == "systemd" else _dinit
        words, env = invocation(store, entry, service)
        yield from write(name, service, words, env, known).items()


def plan(store: Store, entries: Sequence[Entry], init: str, folder: Path) -> dict[str, str]:
    """The files that `folder` should hold, by name."""
    files: dict[str, str] = {}
    packages = [entry for entry in entries if entry.name.startswith(KIND)]
    known = {name for entry in packages for name in declared(entry, init)}
    for entry in packages:
        for name, text in _files(store, entry, init, known):
            if name in files or (os.path.lexists(folder / name) and not _is_ours(folder / name)):
                cause = f"{entry} would write {folder / name}, which is another's"
                raise XlsError(Code.SERVICE_CLASH, cause, "rename one of the services")
            files[name] = MARK + text
    return files


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(MARK)) == MARK.encode()


def apply(files: Mapping[str, str], folder: Path) -> None:
    """Write `files`, and remove those that an earlier activation wrote. Nothing is started."""
    for name, text in files.items():
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / name, os.fsencode(text), mode=0o644)
    for path in children(folder):
        if path.name not in files and _is_ours(path):
            path.unlink()


def boot_unit(command: Sequence[str], root: Path) -> str:
    start = _systemd_command([*command, "system", "activate"])
    return f"""\
[Unit]
Description=Bring up the xls system generation
DefaultDependencies=no
After=local-fs.target
Before=sysinit.target systemd-modules-load.service

[Service]
Type=oneshot
RemainAfterExit=yes
Environment={_systemd_word(f"XLS_SYSTEM_ROOT={root}")}
ExecStart={start}

[Install]
WantedBy=sysinit.target
"""
