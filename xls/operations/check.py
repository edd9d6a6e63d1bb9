"""Running a catalogue tool's check in a root that holds nothing of the host."""

import posixpath
import shlex
import time
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from xls import catalog
from xls.build.sandbox import Sandbox, check_usable
from xls.fs.process import run
from xls.install.helpers import commands_of
from xls.install.toolbox import obtain
from xls.model.errors import Code, XlsError, suggest
from xls.model.specs import Spec
from xls.model.value import Value
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec
from xls.store.entry import Entry
from xls.store.transaction import Transaction

SECONDS = 600


class Verdict(Value, frozen=True):
    name: str
    version: str
    passed: bool
    seconds: float
    output: str
    failed_by_real_path: bool = False
    """It passed through its shims."""


def check(spec: Spec, sources: Sources) -> Verdict:
    """It runs twice: through the tool's shims, then with its commands at their real paths."""
    if not catalog.has(spec.name):
        remedy = suggest(spec.name, catalog.names(), "`xls check` with no SPEC checks all that are")
        raise XlsError(Code.NO_PACKAGE, f"{spec.name} is not in the catalogue", remedy)
    recipe = catalog.recipe(spec.name)
    specs = [spec, *map(parse_spec, recipe.check_deps)]
    shimmed = run_script(specs, recipe.check, sources)
    if not shimmed.passed:
        return shimmed
    direct = run_script(specs, recipe.check, sources, by_real_path=True)
    return replace(
        direct,
        seconds=round(shimmed.seconds + direct.seconds, 1),
        output=f"{shimmed.output}By real path:\n{direct.output}",
        failed_by_real_path=not direct.passed,
    )


def _direct_commands(entry: Entry, folder: Path) -> None:
    """Scripts that start each command with none of the arguments and variables of its shim."""
    folder.mkdir()
    for name, command in entry.manifest.interface.commands.items():
        path = command.path.replace("${PREFIX}", str(entry.path))
        text = f'#!/bin/sh\nexec {shlex.quote(path)} "$@"\n'
        (folder / name).write_text(text, errors="surrogateescape")
        (folder / name).chmod(0o755)


def run_script(
    specs: Sequence[Spec],
    script: str,
    sources: Sources,
    *,
    by_real_path: bool = False,
    standard_programs: Sequence[str] = ("/bin/sh", "/bin/bash", "/usr/bin/env"),
) -> Verdict:
    """The root has the home, /proc, /dev, /tmp, a user's name and the `standard_programs`.
    The store's base tools are last on PATH."""
    store, base = sources.context.store, Spec(catalog.BASE_TOOLS)
    bwrap = sources.toolbox.find_program("bwrap", "bubblewrap")
    check_usable(bwrap, "")
    with Transaction(store) as transaction:
        sandbox = Sandbox(bwrap)
        entries = obtain(specs, sources, transaction)
        commands = commands_of(specs, entries, transaction)
        base_commands = commands_of([base], obtain([base], sources, transaction), transaction)
        scratch, log = transaction.scratch(), transaction.scratch()
        (scratch / "check").mkdir(parents=True)
        sandbox.bind(scratch, "/tmp", writable=True)
        sandbox.bind(store.home, store.home)
        if not store.real_root.is_relative_to(store.home):
            sandbox.bind(store.real_root, store.real_root)
        sandbox.add_identity(scratch / "etc")
        for program in standard_programs:
            sandbox.link(program, base_commands / posixpath.basename(program))
        (scratch / "base").symlink_to(base_commands)  # Like a host's, their path has no space.
        path = f"{commands}:/tmp/base"
        if by_real_path:
            _direct_commands(entries[0], scratch / "direct")
            path = f"/tmp/direct:{path}"
        env = {"PATH": path, "HOME": "/tmp"}
        words = ["timeout", str(SECONDS), "/bin/sh", "-exc", script]
        started = time.monotonic()
        done = run(sandbox.command(words, cwd="/tmp/check", env=env), env={}, log=log)
        seconds = round(time.monotonic() - started, 1)
        output = log.read_text(errors="replace")
    return Verdict(entries[0].name, entries[0].version, not done.status, seconds, output)
