"""Running a recipe's phases in a room, with a log."""

import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path

from xls.archives.folder import walk
from xls.archives.tree import Tree
from xls.build.fetch import Fetched, unpack
from xls.build.room import Room
from xls.fs.files import remove_tree
from xls.fs.process import interact, run
from xls.model.errors import XlsError
from xls.model.report import Reporter

TAIL = 15


class Engine:
    def __init__(self, room: Room, log: Path, jobs: int, report: Reporter) -> None:
        self._room, self._recipe = room, room.loaded.recipe
        self.log, self._jobs, self._report = log, jobs, report

    def note(self, line: str) -> None:
        with self.log.open("a", errors="surrogateescape") as stream:
            stream.write(f"{line}\n")

    def script(self, name: str, text: str) -> None:
        if not text.strip():
            return
        self.note(f"== {name}")
        start = self.log.stat().st_size
        command, env = self._room.invocation(["sh", "-ec", f"umask 022\n{text}"], self._jobs)
        done = run(command, cwd=self._room.folder / "source", env=env, log=self.log, own_group=True)
        if done.status:
            with self.log.open("rb") as stream:
                stream.seek(max(start, self.log.stat().st_size - 20_000))
                said = re.sub("_{100,}", "_", stream.read().decode(errors="replace"))
            lines = [f"  | {line[:300]}" for line in said.splitlines()[-TAIL:]]
            head = f"{self._room.loaded}: the step {name} ended with status {done.status}"
            raise XlsError(
                "build-failed",
                "\n".join([head, *lines]),
                f"the log is {self.log}; build again with --shell to look around",
            )

    def phase(self, name: str, action: Callable[[], None] | None = None) -> None:
        """A phase with its hooks: `action`, or else the recipe's step of that name."""
        self.script(f"before-{name}", self._recipe.hooks.get(f"before-{name}", ""))
        if action:
            action()
        elif self._recipe.steps.get(name):
            self._report.step(f"{self._room.loaded}: {name}")
            self.script(name, self._recipe.steps[name])
        self.script(f"after-{name}", self._recipe.hooks.get(f"after-{name}", ""))

    def shell(self) -> None:
        self._report.step("starting a shell in the build's source folder; `exit` leaves it")
        command, env = self._room.invocation(["sh", "-i"], self._jobs, terminal=True)
        interact(command, cwd=self._room.folder / "source", env=env)

    def unpack(self, sources: Sequence[Fetched]) -> None:
        folder = self._room.folder
        remove_tree(scratch := folder / "unpacking")
        tree = Tree(scratch / "all", for_store=False)
        for index, fetched in enumerate(sources):
            unpack(fetched, tree, scratch / str(index))
        for item in tree.root.iterdir():  # The folder may hold what a hook has put there.
            remove_tree(folder / "source" / item.name)
            item.rename(folder / "source" / item.name)
        remove_tree(scratch)

    def patch(self) -> None:
        names = (shlex.quote(Path(patch).name) for patch in self._recipe.patches)
        self.script(
            "patch", "\n".join(f'patch -p1 --batch --forward -i "$INPUTS"/{n}' for n in names)
        )

    def tidy(self) -> None:
        """Drop libtool's archives and strip. To strip after lief's rewrite would corrupt."""
        room, commands = self._room, []
        for real, seen in ((room.out, room.prefix), (room.folder / "stage", f"{room.work}/stage")):
            for path, item in walk(real):
                if item.is_symlink():
                    continue
                file = Path(item.path)
                file.chmod(item.stat().st_mode & 0o777 | (0o700 if item.is_dir() else 0o600))
                if item.is_file() and path.endswith((".la", "share/info/dir")):
                    file.unlink()
                elif item.is_file() and self._recipe.strip and (how := _strip_option(file)):
                    commands.append(f"strip {how} {shlex.quote(f'{seen}/{path}')}")
        if commands:
            remove_tree(script := room.folder / "inputs/.strip")  # Where the build cannot write.
            script.write_text("\n".join(commands), errors="surrogateescape")
            absent = "echo 'there is no strip among the build tools'"
            self.script("tidy", f'if command -v strip; then . "$INPUTS/.strip"; else {absent}; fi')


def _strip_option(file: Path) -> str:
    from elftools.common.exceptions import ELFError
    from elftools.elf.elffile import ELFFile

    from xls.model.platform import host_platform
    from xls.relocate.elf import inspect
    from xls.relocate.layout import MalformedElf

    with file.open("rb") as stream:
        head = stream.read(8)
        if head == b"!<arch>\n" and file.suffix == ".a":
            return "--strip-debug --enable-deterministic-archives"
        if not head.startswith(b"\x7fELF"):
            return ""
        try:
            elf, dynamic = ELFFile(stream), inspect(file)
            ours = elf["e_machine"] == host_platform().elf_machine and elf["e_type"] != "ET_REL"
            has_symbols = elf.has_section(".symtab")
        except (ELFError, MalformedElf):
            return ""
    return (
        "--strip-unneeded" if ours and has_symbols and not (dynamic and dynamic.has_payload) else ""
    )
