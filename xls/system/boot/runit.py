"""The services of `service-x-*` packages, as runit's service folders."""

import os
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from xls.model.errors import Code, XlsError
from xls.model.graphs import find_cycle, post_order
from xls.model.manifest import Service
from xls.store.entry import Entry
from xls.store.store import Store
from xls.system import services

_BIN = "/run/xls/bin"


def _declared(store: Store, tools: Sequence[Entry]) -> dict[str, tuple[Entry, Service]]:
    found: dict[str, tuple[Entry, Service]] = {}
    for entry in tools:
        if not entry.name.startswith(services.KIND):
            continue
        own = services.declared(entry, "runit")
        if not own:
            store.report.warn(f"{entry} declares no service that a booted machine can start")
        for name, service in own.items():
            if name in found:
                cause = f"{found[name][0]} and {entry} both have a service called {name}"
                raise XlsError(Code.SERVICE_CLASH, cause, "rename one of the services")
            found[name] = entry, service
    return dict(sorted(found.items()))


def _write_script(path: Path, lines: Sequence[str]) -> None:
    path.write_bytes(os.fsencode("\n".join([f"#!{_BIN}/busybox sh", *lines, ""])))
    path.chmod(0o755)


def _write_service(folder: Path, store: Store, entry: Entry, service: Service, path: str) -> None:
    user = "root" if service.user in ("", "0") else service.user
    inherited = {"PATH": path, "USER": user}
    words, env = services.invocation(store, entry, service, inherited)
    variables = [f"{name}={value}" for name, value in env.items()]
    run = [
        "cd /",
        f"user={shlex.quote(user)}",
        """home=$(awk -F: -v user="$user" '$1 == user { print $6; exit }' /etc/passwd)""",
        f'exec {_BIN}/chpst -u "$user" {_BIN}/env -i "HOME=$home" \\',
        f"    {shlex.join([*variables, *words])}",
    ]
    folder.mkdir()
    (folder / "down").touch()  # The script `start` brings the services up, in order.
    _write_script(folder / "run", run)
    stop = f"{_BIN}/sv down ."
    ending = f'[ "$1" != 0 ] || {stop}' if service.restart else stop
    _write_script(folder / "finish", [": > ended", ending])


def _start_order(after: Mapping[str, Sequence[str]]) -> list[str]:
    if cycle := find_cycle(after):
        cause = f"services wait for each other: {' after '.join(cycle)}"
        raise XlsError(Code.BAD_SERVICE, cause, "take one of these out of its `after`")
    return post_order(after, after)


def write(folder: Path, store: Store, tools: Sequence[Entry], path: str) -> None:
    """Give `folder` the folder `service`, and the lists `order` and `users` that the scripts
    read. `path` is the machine's PATH."""
    declared = _declared(store, tools)
    (folder / "service").mkdir()
    after = {}
    for name, (entry, service) in declared.items():
        _write_service(folder / "service" / name, store, entry, service, path)
        after[name] = [one for one in services.predecessors(service, declared) if one in declared]
    order = [" ".join([name, *after[name]]) for name in _start_order(after)]
    (folder / "order").write_text("".join(f"{line}\n" for line in order))
    users = sorted({service.user for _, service in declared.values()} - {"", "root", "0"})
    (folder / "users").write_text("".join(f"{user}\n" for user in users))
