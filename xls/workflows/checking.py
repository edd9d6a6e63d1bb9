"""Running a catalogue tool's check in a root that holds nothing of the host."""

import time
from collections.abc import Sequence

from xls import catalog
from xls.build.sandbox import Sandbox
from xls.fs.process import run
from xls.home import Home
from xls.model.errors import XlsError, suggest
from xls.model.specs import Spec
from xls.model.value import Value
from xls.workflows import toolbox
from xls.workflows.choosing import Chooser
from xls.workflows.install import temporary_with
from xls.workflows.realise import obtain

SECONDS = 600


class Verdict(Value, frozen=True):
    name: str
    version: str
    passed: bool
    seconds: float
    output: str


def check(home: Home, spec: Spec) -> Verdict:
    if not catalog.has(spec.name):
        remedy = suggest(spec.name, catalog.names(), "`xls check` with no SPEC checks all that are")
        raise XlsError("no-package", f"{spec.name} is not in the catalogue", remedy)
    recipe = catalog.recipe(spec.name)
    return run_script(home, [spec, *map(Spec.parse, recipe.check_deps)], recipe.check)


def run_script(home: Home, specs: Sequence[Spec], script: str) -> Verdict:
    """The root has the home, /proc, /dev, /tmp, and as /usr/bin the store's base tools."""
    home.prepare()
    with home.store.protect() as work:
        sandbox = Sandbox(toolbox.bubblewrap(home, work))
        *entries, base = obtain(Chooser(home), work, [*specs, Spec(toolbox.BASE)])
        commands = temporary_with(home, entries)
        scratch, log = work.scratch(), work.scratch()
        (scratch / "check").mkdir(parents=True)
        sandbox.bind(scratch, "/tmp", writable=True)
        sandbox.bind(home.path, home.path)
        sandbox.link("/usr/bin", temporary_with(home, [base]))
        sandbox.link("/bin", "usr/bin")
        env = {"PATH": f"{commands}:/usr/bin", "HOME": "/tmp"}
        words = ["timeout", str(SECONDS), "/bin/sh", "-exc", script]
        started = time.monotonic()
        done = run(sandbox.command(words, cwd="/tmp/check", env=env), env={}, log=log)
        seconds = round(time.monotonic() - started, 1)
        output = log.read_text(errors="replace")
    return Verdict(entries[0].name, entries[0].version, not done.status, seconds, output)
