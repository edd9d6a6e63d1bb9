"""What a worker is given: the programs that make the sandbox, the build's folder, and a script.

tools/        a static busybox, and bubblewrap with its loader and libraries
given/        the plain files of the build's folder
rest.tar.gz   its folders and links, and the files whose names are not UTF-8
store/        the entries that the build sees
run.sh        puts the folder together as `build`, runs each step, and packs the result
"""

import gzip
import io
import os
import posixpath
import shlex
import tarfile
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from xls.archives.folder import special_file, walk
from xls.build.remote.blobs import Blob, InputFile, InputFolder, Sealed
from xls.build.remote.entries import EntryFolders
from xls.build.sandbox import Sandbox
from xls.model.errors import Code, XlsError
from xls.model.names import AUDITOR, MAPPER
from xls.model.platform import Platform
from xls.model.text import is_text
from xls.relocate.elf import inspect
from xls.store import programs
from xls.store.entry import Entry

COMMAND = ("./tools/busybox", "sh", "run.sh")
BWRAP = "tools/bwrap"
FOLDER = "build"
RESULT = "result.tar"
STEP_MARK = b"\0xls-step\0"
"""Comes before each step's output."""
STEP_FAILED, NO_SANDBOX = "xls: a step failed", "xls: no sandbox"
"""The script's last words, if it gives up."""
ALL_CORES = "@the cores of the worker@"
"""Stands for that number in a step's command line."""
_FILES_A_LINE = 200
_START = """\
set -e
umask 022
box=$PWD/tools/busybox
cores=$("$box" nproc)
confined() {
    "$box" env -i tools/ld.so --inhibit-cache --inhibit-rpath '' --library-path "$PWD/tools" "$@"
}
"""


def tools(busybox: Entry, bubblewrap: Entry, entries: EntryFolders, platform: Platform) -> Sealed:
    """The worker has no store for bubblewrap's loader to be in, so the script names the loader."""
    files = {"busybox": entries.file(busybox, _find(busybox, "busybox"))}
    files |= {name: Blob.of(programs.shipped(name)) for name in (MAPPER, AUDITOR)}
    wanted = ["bwrap"]
    for name in wanted:
        if name not in files:
            path = _find(bubblewrap, name)
            files[name] = entries.file(bubblewrap, path)
            dynamic = inspect((bubblewrap.path / path).resolve(), platform)
            wanted += dynamic.needed if dynamic else ()
            if name == "bwrap" and dynamic and dynamic.interpreter:
                loader = _find(bubblewrap, posixpath.basename(dynamic.interpreter))
                files["ld.so"] = entries.file(bubblewrap, loader)
    folder = InputFolder()
    for name, blob in files.items():
        folder.add(name, InputFile(blob, executable=True))
    return folder.seal()


def _find(entry: Entry, name: str) -> str:
    """Where a Debian view has the program or library of this name."""
    for path in entry.nodes:
        fits = path.endswith(f"/{name}") and path.startswith(("usr/bin/", "usr/lib/"))
        if fits and (entry.path / path).is_file():
            return path
    cause = f"{entry} has no {name}, which a worker needs"
    raise XlsError(Code.DAMAGED, cause, "run `xls verify --repair`")


class Snapshot:
    """A build's folder, as an action's input. The subfolders named in `emptied` are sent without
    their content. In those named in `dated`, files keep their times, which `make` reads."""

    def __init__(self, folder: Path, *, dated: Collection[str], emptied: Collection[str]) -> None:
        self._plain = InputFolder()
        self._times: dict[int, list[str]] = {}
        self._rest = io.BytesIO()
        skipped = {f"{name}/{item}" for name in emptied for item in os.listdir(folder / name)}
        with tarfile.open(fileobj=self._rest, mode="w", format=tarfile.GNU_FORMAT) as rest:
            for path, item in sorted(walk(folder, skipped), key=lambda found: found[0]):
                self._add(path, item, rest)
                if item.is_file(follow_symlinks=False) and path.partition("/")[0] in dated:
                    self._times.setdefault(int(item.stat().st_mtime), []).append(path)

    def _add(self, path: str, item: os.DirEntry[str], rest: tarfile.TarFile) -> None:
        member = tarfile.TarInfo(path)
        status = item.stat(follow_symlinks=False)
        executable = bool(status.st_mode & 0o111)
        member.mode = 0o755 if executable else 0o644
        if item.is_symlink():
            member.type, member.linkname = tarfile.SYMTYPE, os.readlink(item.path)
            rest.addfile(member)
        elif item.is_dir():
            member.type = tarfile.DIRTYPE
            rest.addfile(member)
        elif not item.is_file():
            raise special_file(item.path)
        elif is_text(path):
            self._plain.add(path, InputFile(Blob.of(Path(item.path)), executable))
        else:
            member.size = status.st_size
            with open(item.path, "rb") as stream:
                rest.addfile(member, stream)

    def add_to(self, inputs: InputFolder) -> None:
        inputs.add("given", self._plain.seal())
        packed = gzip.compress(self._rest.getvalue(), compresslevel=6, mtime=0)
        inputs.add("rest.tar.gz", InputFile(Blob.of(packed)))

    def unpacking(self) -> Iterator[str]:
        """The lines of a script that makes it again. A worker's inputs may be read-only."""
        yield f'"$box" cp -RL given {FOLDER}'
        yield f'"$box" chmod -R u=rwX,go=rX {FOLDER}'
        yield f'"$box" tar -xzomf rest.tar.gz -C {FOLDER}'
        for time, paths in self._times.items():
            for start in range(0, len(paths), _FILES_A_LINE):
                some = [f"{FOLDER}/{path}" for path in paths[start : start + _FILES_A_LINE]]
                yield f'"$box" touch -d @{time} {shlex.join(some)}'


def script(
    snapshot: Snapshot,
    steps: Sequence[Sequence[str]],
    parts: Sequence[str],
    *,
    pack_on_failure: bool,
) -> bytes:
    """`steps` are bubblewrap's command lines, and `parts` of the build's folder are the result.
    With `pack_on_failure`, they are packed after a failure too."""
    trial = Sandbox(BWRAP)
    trial.bind("tools", "/tools")
    trying = shlex.join(trial.command(["/tools/busybox", "true"], cwd="/", env={}))
    names = shlex.join(parts)
    on_failure = "pack || :; " if pack_on_failure else ""
    lines = [
        _START,
        f"confined {trying} || {{ echo {NO_SANDBOX} >&2; exit 1; }}",
        f'pack() (cd {FOLDER} && "$box" chmod -R u+rwX {names} &&',
        f'    "$box" tar -cf ../{RESULT} {names})',
        f"failed() {{ {on_failure}echo {STEP_FAILED} >&2; exit $1; }}",
        *snapshot.unpacking(),
    ]
    mark = STEP_MARK.decode().replace("\0", "\\000")
    for step in steps:
        command = shlex.join(step).replace(ALL_CORES, "'\"$cores\"'")
        lines += [f"printf '{mark}'", f"confined {command} </dev/null 2>&1 || failed $?"]
    return os.fsencode("\n".join([*lines, "pack\n"]))
