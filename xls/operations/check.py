"""Running a catalogue tool's check in a root that holds nothing of the host."""

import time
from collections.abc import Sequence

from xls import catalog
from xls.build.sandbox import Sandbox, check_usable
from xls.envs.environments import Environments
from xls.fs.process import run
from xls.model.errors import XlsError, suggest
from xls.model.specs import Spec
from xls.model.value import Value
from xls.operations.realise import obtain
from xls.operations.run import commands_of
from xls.sources.registry import Sources
from xls.store.transaction import Transaction

SECONDS = 600


class Verdict(Value, frozen=True):
    name: str
    version: str
    passed: bool
    seconds: float
    output: str


def check(spec: Spec, envs: Environments, sources: Sources) -> Verdict:
    if not catalog.has(spec.name):
        remedy = suggest(spec.name, catalog.names(), "`xls check` with no SPEC checks all that are")
        raise XlsError("no-package", f"{spec.name} is not in the catalogue", remedy)
    recipe = catalog.recipe(spec.name)
    return run_script([spec, *map(Spec.parse, recipe.check_deps)], recipe.check, envs, sources)


def run_script(specs: Sequence[Spec], script: str, envs: Environments, sources: Sources) -> Verdict:
    """The root has the home, /proc, /dev, /tmp, and as /usr/bin the store's base tools."""
    store, base = sources.context.store, Spec(catalog.BASE_TOOLS)
    bwrap = sources.context.find_program("bwrap", "bubblewrap")
    check_usable(bwrap, "")
    with Transaction(store) as transaction:
        sandbox = Sandbox(bwrap)
        entries = obtain(specs, sources, transaction)
        commands = commands_of(specs, entries, envs, transaction)
        base_commands = commands_of([base], obtain([base], sources, transaction), envs, transaction)
        scratch, log = transaction.scratch(), transaction.scratch()
        (scratch / "check").mkdir(parents=True)
        sandbox.bind(scratch, "/tmp", writable=True)
        sandbox.bind(store.home, store.home)
        sandbox.link("/usr/bin", base_commands)
        sandbox.link("/bin", "usr/bin")
        env = {"PATH": f"{commands}:/usr/bin", "HOME": "/tmp"}
        words = ["timeout", str(SECONDS), "/bin/sh", "-exc", script]
        started = time.monotonic()
        done = run(sandbox.command(words, cwd="/tmp/check", env=env), env={}, log=log)
        seconds = round(time.monotonic() - started, 1)
        output = log.read_text(errors="replace")
    return Verdict(entries[0].name, entries[0].version, not done.status, seconds, output)
