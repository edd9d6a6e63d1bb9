"""A view made by hand, whose programs have the real mapper and auditor and the host's glibc."""

import os
import shutil
from pathlib import Path

from tests.support.command import run, write
from tests.support.elves import cc
from xls.fs.host import host_platform
from xls.model.names import AUDITOR, MAPPER, RUNTIME_FOLDER
from xls.relocate.edit import Edit
from xls.relocate.injection import SPARE_SEARCH
from xls.relocate.lief_edit import apply
from xls.relocate.path_table import PATH_TABLE, encode_path_table
from xls.store import programs

LIBRARIES = f"usr/lib/{host_platform().triplet}"
HEADERS = "dirent dlfcn errno fcntl fts ftw glob iconv pthread spawn stdio stdlib string unistd"
PRELUDE = "#define _GNU_SOURCE\n" + "".join(
    f"#include <{name}.h>\n" for name in [*HEADERS.split(), "sys/stat", "sys/syscall", "sys/wait"]
)


def output(*words, env=None, **options):
    """The lines that a command prints, with just these variables. It must print no error."""
    done = run(words, env=env or {}, **options)
    assert done.stderr == ""
    return done.stdout.splitlines()


class View:
    def __init__(self, home: Path):
        self.store = home / "store"
        self.path = self.store / f"tool/1-{'0' * 32}"
        self.libraries = self.path / LIBRARIES
        self.libraries.mkdir(parents=True)
        (self.path / "lib").symlink_to("usr/lib")
        programs.place_runtime(self.store)

    def write(self, path, text, *, executable=False):
        write(self.path / path, text)
        os.chmod(self.path / path, 0o755 if executable else 0o644)

    def table(self, private, hidden=(), decoding=()):
        (self.path / PATH_TABLE).write_bytes(encode_path_table(private, hidden, decoding))

    def take_from_host(self, library):
        found = run(["gcc", f"-print-file-name={library}"]).stdout.strip()
        return shutil.copy(found, self.libraries / library)

    def unmapped(self, name):
        """The program `name` as the compiler made it."""
        return self.store.parent / f"built/{name}"

    def program(self, body, *flags, name="tool", above=""):
        """A program in `usr/bin` whose `main` has this body."""
        source = f"{PRELUDE}{above}\nint main(int argc, char **argv) {{ {body} }}"
        built = cc(self.unmapped(name), source, "-w", *flags)
        output = self.path / "usr/bin" / name
        output.parent.mkdir(exist_ok=True)
        search = (f"$ORIGIN/../../../../{RUNTIME_FOLDER}", f"$ORIGIN/../../{LIBRARIES}")
        edit = Edit(
            str(built),
            str(output),
            search,
            is_program=True,
            first_needed=MAPPER,
            auditor=AUDITOR,
            spare_search=SPARE_SEARCH,
        )
        assert not apply(edit).problem
        output.chmod(0o755)
        return output
