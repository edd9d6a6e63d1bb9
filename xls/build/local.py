"""The executor that runs a build on this machine, in a sandbox unless it is told not to."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from xls.archives.folder import walk
from xls.build.derivation import Derivation, Inputs
from xls.build.executor import Output
from xls.build.root import BuildRoot
from xls.build.unpack import unpack_all
from xls.fs.files import remove_tree
from xls.fs.process import interact, run
from xls.model.errors import XlsError
from xls.model.platform import Platform
from xls.model.value import Value
from xls.relocate.elf import inspect
from xls.relocate.layout import MalformedElf
from xls.store.store import Store

TAIL = 15


class LocalExecutor(Value, frozen=True):
    store: Store
    platform: Platform
    jobs: int
    bwrap: str
    """Empty for no sandbox."""
    ccache: Path | None = None

    def _root(self, derivation: Derivation, inputs: Inputs, folder: Path) -> BuildRoot:
        root = BuildRoot(
            folder, derivation, inputs, self.store, bwrap=self.bwrap, ccache=self.ccache
        )
        root.furnish()
        return root

    def run(
        self, derivation: Derivation, inputs: Inputs, phases: Sequence[str], folder: Path, log: Path
    ) -> Output:
        root = self._root(derivation, inputs, folder)
        note(log, f"building {derivation} with {', '.join(map(str, root.tools)) or 'no packages'}")
        running = _Run(self, derivation, inputs, root, log)
        for phase in phases:
            running.phase(phase)
        return Output(folder, root.out, root.prefix, root.work, root.stores, tuple(root.tools))

    def shell(self, derivation: Derivation, inputs: Inputs, folder: Path) -> None:
        self.store.report.step("starting a shell in the build's source folder; `exit` leaves it")
        root = self._root(derivation, inputs, folder)
        command, env = root.invocation(["sh", "-i"], self.jobs, terminal=True)
        interact(command, cwd=folder / "source", env=env)


def note(log: Path, line: str) -> None:
    with log.open("a", errors="surrogateescape") as stream:
        stream.write(f"{line}\n")


class _Run:
    def __init__(
        self,
        executor: LocalExecutor,
        derivation: Derivation,
        inputs: Inputs,
        root: BuildRoot,
        log: Path,
    ) -> None:
        self._executor, self._derivation, self._recipe = executor, derivation, derivation.recipe
        self._inputs, self._root, self.log = inputs, root, log

    def script(self, name: str, text: str) -> None:
        if not text.strip():
            return
        note(self.log, f"== {name}")
        start = self.log.stat().st_size
        command, env = self._root.invocation(
            ["sh", "-ec", f"umask 022\n{text}"], self._executor.jobs
        )
        done = run(command, cwd=self._root.folder / "source", env=env, log=self.log, own_group=True)
        if done.status:
            with self.log.open("rb") as stream:
                stream.seek(max(start, self.log.stat().st_size - 20_000))
                said = re.sub("_{100,}", "_", stream.read().decode(errors="replace"))
            lines = [f"  | {line[:300]}" for line in said.splitlines()[-TAIL:]]
            head = f"{self._derivation}: the step {name} ended with status {done.status}"
            raise XlsError(
                "build-failed",
                "\n".join([head, *lines]),
                f"the log is {self.log}; build again with --shell to look around",
            )

    def phase(self, name: str) -> None:
        """A phase with its hooks. Of the phases after `tidy`, only the hooks run here."""
        folder = self._root.folder
        self.script(f"before-{name}", self._recipe.hooks.get(f"before-{name}", ""))
        if name == "fetch":
            unpack_all(self._inputs.sources, folder / "source", folder / "unpacking")
        elif name == "patch":
            self.patch()
        elif name == "tidy":
            self.tidy()
        elif self._recipe.steps.get(name):
            self._executor.store.report.step(f"{self._derivation}: {name}")
            self.script(name, self._recipe.steps[name])
        self.script(f"after-{name}", self._recipe.hooks.get(f"after-{name}", ""))

    def patch(self) -> None:
        names = (shlex.quote(Path(patch).name) for patch in self._recipe.patches)
        self.script(
            "patch", "\n".join(f'patch -p1 --batch --forward -i "$INPUTS"/{n}' for n in names)
        )

    def tidy(self) -> None:
        """Drop libtool's archives and strip. To strip after lief's rewrite would corrupt."""
        root, platform, commands = self._root, self._executor.platform, []
        for real, seen in ((root.out, root.prefix), (root.folder / "stage", f"{root.work}/stage")):
            for path, item in walk(real):
                if item.is_symlink():
                    continue
                file = Path(item.path)
                file.chmod(item.stat().st_mode & 0o777 | (0o700 if item.is_dir() else 0o600))
                if item.is_file() and path.endswith((".la", "share/info/dir")):
                    file.unlink()
                elif (
                    item.is_file() and self._recipe.strip and (how := _strip_option(file, platform))
                ):
                    commands.append(f"strip {how} {shlex.quote(f'{seen}/{path}')}")
        if commands:
            script = root.folder / "inputs/.strip"  # Where the build cannot write.
            remove_tree(script)
            script.write_text("\n".join(commands), errors="surrogateescape")
            absent = "echo 'there is no strip among the build tools'"
            self.script("tidy", f'if command -v strip; then . "$INPUTS/.strip"; else {absent}; fi')


def _strip_option(file: Path, platform: Platform) -> str:
    with file.open("rb") as stream:
        head = stream.read(8)
        if head == b"!<arch>\n" and file.suffix == ".a":
            return "--strip-debug --enable-deterministic-archives"
        if not head.startswith(b"\x7fELF"):
            return ""
        try:
            elf, dynamic = ELFFile(stream), inspect(file, platform)
            ours = elf["e_machine"] == platform.elf_machine and elf["e_type"] != "ET_REL"
            has_symbols = elf.has_section(".symtab")
        except (ELFError, MalformedElf):
            return ""
    has_payload = dynamic and dynamic.has_payload
    return "--strip-unneeded" if ours and has_symbols and not has_payload else ""
