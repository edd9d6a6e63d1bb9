"""The services of `service-x-*` packages, as systemd units or dinit files."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import msgspec

from xls.envs.table import TableWriter
from xls.fs.files import children, write_atomically
from xls.model import placeholders
from xls.model.errors import XlsError
from xls.model.manifest import File, Service
from xls.store.entry import Entry
from xls.store.store import Store

KIND = "service-x-"
MARK = "# Written by xls, which also removes it. Changes are lost.\n"
FOLDERS = {"systemd": "/etc/systemd/system", "dinit": "/etc/dinit.d"}
_SHIPPED = {"systemd": r"(usr/)?lib/systemd/system/[^/]+", "dinit": r"dinit\.d/[^/]+"}


def _invocation(store: Store, entry: Entry, service: Service) -> tuple[list[str], dict[str, str]]:
    """What a shim would run, in an empty environment."""
    command = entry.manifest.interface.commands[service.command]
    command = msgspec.structs.replace(
        command, args=command.args + service.args, env=command.env | service.env
    )
    places = {"XLINGS_HOME": str(store.home), "XLINGS_DATA": f"{store.home}/data"}
    words: list[str] = []
    env: dict[str, str] = {}
    for field in TableWriter(store, [entry]).record(entry, command):
        if field[0] not in "xasdpfk":
            continue
        text = placeholders.substitute(
            field[1:], lambda name: placeholders.quote(places[name])
        ).replace("$$", "$")
        name, _, value = text.partition("=")
        if field[0] == "k":
            cause = f"{service.command} of {entry} runs only through a shim"
            raise XlsError("bad-service", cause, "have the service run a script that calls it")
        if field[0] in "xa":
            words.append(text)
        elif field[0] == "s" or name not in env:
            env[name] = value
        elif field[0] != "d":
            env[name] = f"{value}:{env[name]}" if field[0] == "p" else f"{env[name]}:{value}"
    return words, env


def systemd_word(text: str, *, command: bool = False) -> str:
    """`text` as one word that systemd expands to itself."""
    escaped = re.sub(r'[\\"\x00-\x1f\x7f]', lambda match: f"\\x{ord(match[0]):02x}", text).replace(
        "%", "%%"
    )
    return f'"{escaped.replace("$", "$$") if command else escaped}"'


def _systemd(
    name: str, service: Service, words: list[str], env: Mapping[str, str]
) -> dict[str, str]:
    description = " ".join((service.description or name).split()).replace("%", "%%").rstrip("\\")
    after = [one if "." in one else f"{one}.service" for one in service.after]
    lines = [
        "[Unit]",
        f"Description={description}",
        f"After={' '.join(['xls-activate.service', *after])}",
    ]
    arguments = (systemd_word(word, command=True) for word in words[1:])
    lines += ["", "[Service]", f"ExecStart={' '.join([systemd_word(words[0]), *arguments])}"]
    lines += [f"Environment={systemd_word(f'{key}={value}')}" for key, value in env.items()]
    lines += [f"User={service.user}"] * bool(service.user) + [
        "Restart=on-failure"
    ] * service.restart
    return {
        f"{name}.service": "\n".join([*lines, "", "[Install]", "WantedBy=multi-user.target", ""])
    }


def _dinit(name: str, service: Service, words: list[str], env: Mapping[str, str]) -> dict[str, str]:
    if any(re.search("[\n\r]", text) for text in (*words, *env.values())):
        cause = f"the service {name} has a line break in a value, which dinit cannot express"
        raise XlsError("bad-service", cause, "put that value in a file")
    quoted = ('"' + re.sub(r'[\\"]', r"\\\g<0>", word).replace("$", "$$") + '"' for word in words)
    lines = [
        "type = process",
        f"command = {' '.join(quoted)}",
        f"restart = {str(service.restart).lower()}",
    ]
    lines += [f"run-as = {service.user}"] * bool(service.user) + [f"env-file = {name}.env"] * bool(
        env
    )
    lines += [f"waits-for = {one}" for one in service.after if "." not in one]
    variables = {f"{name}.env": "".join(f"{key}={value}\n" for key, value in env.items())}
    return {name: "\n".join([*lines, ""])} | (variables if env else {})


def _files(store: Store, entry: Entry, init: str) -> Iterator[tuple[str, str]]:
    interface, own = entry.manifest.interface, entry.name.removeprefix(KIND)
    shipped = [
        path
        for path, node in entry.nodes.items()
        if isinstance(node, File) and re.fullmatch(_SHIPPED[init], path)
    ]
    for path in shipped:
        text = (entry.path / path).read_text(errors="surrogateescape")
        yield (
            os.path.basename(path),
            re.sub(r"\$[{<]PREFIX[}>]", lambda match: str(entry.path), text),
        )
    services = interface.services or (
        {own: Service(own)} if own in interface.commands and not shipped else {}
    )
    if not services and not shipped:
        store.report.warn(f"{entry} declares no service for {init}")
    for name, service in services.items():
        write = _systemd if init == "systemd" else _dinit
        yield from write(name, service, *_invocation(store, entry, service)).items()


def plan(store: Store, entries: Sequence[Entry], init: str, folder: Path) -> dict[str, str]:
    """The files that `folder` should hold, by name."""
    files: dict[str, str] = {}
    for entry in entries:
        for name, text in _files(store, entry, init) if entry.name.startswith(KIND) else ():
            if name in files or (os.path.lexists(folder / name) and not _is_ours(folder / name)):
                cause = f"{entry} would write {folder / name}, which is another's"
                raise XlsError("service-clash", cause, "rename one of the services")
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
    start = " ".join(systemd_word(word) for word in (*command, "system", "activate"))
    return f"""\
[Unit]
Description=Bring up the xls system generation
DefaultDependencies=no
After=local-fs.target
Before=sysinit.target systemd-modules-load.service

[Service]
Type=oneshot
RemainAfterExit=yes
Environment={systemd_word(f"XLS_SYSTEM_ROOT={root}")}
ExecStart={start}

[Install]
WantedBy=sysinit.target
"""
