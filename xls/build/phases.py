"""The phases of a build, as every executor goes through them."""

import re
import shlex
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from xls.archives.folder import walk
from xls.build.derivation import input_names
from xls.build.executor import Output
from xls.build.root import BuildRoot
from xls.build.unpack import unpack_all
from xls.fs.files import remove_tree
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.value import Value
from xls.relocate.elf import inspect
from xls.relocate.layout import MalformedElf

TAIL = 15


def note(log: Path, line: str) -> None:
    with log.open("a", errors="surrogateescape") as stream:
        stream.write(f"{line}\n")


class Script(Value, frozen=True):
    name: str
    words: tuple[str, ...]
    announced: bool
    """Whether the user is told of it, and not just the log."""


class Phases(ABC):
    """One build. An executor adds the way in which its scripts are run."""

    def __init__(self, root: BuildRoot, platform: Platform, log: Path) -> None:
        self._derivation, self._recipe = root.derivation, root.derivation.recipe
        self._root, self._platform, self._report, self._log = root, platform, root.store.report, log

    @abstractmethod
    def submit(self, script: Script) -> None:
        """Run a script, now or at the next `settle`."""

    @abstractmethod
    def settle(self) -> None:
        """Return once the build's folder shows the work of every script so far."""

    def run(self, phases: Sequence[str]) -> Output:
        root = self._root
        tools = ", ".join(map(str, root.tools)) or "no packages"
        note(self._log, f"building {self._derivation} with {tools}")
        for phase in phases:
            self.phase(phase)
        self.settle()
        return Output(root.folder, root.out, root.prefix, root.work, root.stores, tuple(root.tools))

    def script(self, name: str, text: str, *, announced: bool = False) -> None:
        if text.strip():
            self.submit(Script(name, ("sh", "-ec", f"umask 022\n{text}"), announced))

    def begin(self, script: Script) -> int:
        """Tell of a script, and give the place in the log at which its output starts."""
        if script.announced:
            self._report.step(f"{self._derivation}: {script.name}")
        note(self._log, f"== {script.name}")
        return self._log.stat().st_size

    def failure(self, script: Script, status: int, start: int) -> XlsError:
        with self._log.open("rb") as stream:
            stream.seek(max(start, self._log.stat().st_size - 20_000))
            said = re.sub("_{100,}", "_", stream.read().decode(errors="replace"))
        lines = [f"  | {line[:300]}" for line in said.splitlines()[-TAIL:]]
        head = f"{self._derivation}: the step {script.name} ended with status {status}"
        return XlsError(
            Code.BUILD_FAILED,
            "\n".join([head, *lines]),
            f"the log is {self._log}; build again with --shell to look around",
        )

    def phase(self, name: str) -> None:
        """A phase with its hooks. Of the phases after `tidy`, only the hooks run here."""
        folder = self._root.folder
        self.script(f"before-{name}", self._recipe.hooks.get(f"before-{name}", ""))
        if name == "fetch":
            self.settle()
            unpack_all(self._root.inputs.sources, folder / "source", folder / "unpacking")
        elif name == "patch":
            self.patch()
        elif name == "tidy":
            self.settle()
            self.tidy()
        elif self._recipe.steps.get(name):
            self.script(name, self._recipe.steps[name], announced=True)
        self.script(f"after-{name}", self._recipe.hooks.get(f"after-{name}", ""))

    def patch(self) -> None:
        names = map(shlex.quote, input_names(self._recipe.patches))
        commands = [f'patch -p1 --batch --forward -i "$INPUTS"/{name}' for name in names]
        self.script("patch", "\n".join(commands))

    def tidy(self) -> None:
        """Drop libtool's archives and strip. To strip after lief's rewrite would corrupt."""
        root, commands = self._root, []
        for real, seen in ((root.out, root.prefix), (root.folder / "stage", f"{root.work}/stage")):
            for path, item in walk(real):
                if item.is_symlink():
                    continue
                file = Path(item.path)
                file.chmod(item.stat().st_mode & 0o777 | (0o700 if item.is_dir() else 0o600))
                if not item.is_file():
                    continue
                if path.endswith((".la", "share/info/dir")):
                    file.unlink()
                elif self._recipe.strip and (option := _strip_option(file, self._platform)):
                    commands.append(f"strip {option} {shlex.quote(f'{seen}/{path}')}")
        if commands:
            script = root.folder / "inputs/.strip"  # Where the build cannot write.
            remove_tree(script)
            script.write_text("\n".join(commands), errors="surrogateescape")
            absent = "echo 'there is no strip among the build tools'"
            self.script("tidy", f'if command -v strip; then . "$INPUTS/.strip"; else {absent}; fi')


def _strip_option(file: Path, platform: Platform) -> str:
    """Empty for a file that is not to be stripped."""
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
