import contextlib
import io
import os
import random
import tarfile
import zipfile

import pytest

from tests.support.command import Xls, run, script, write
from tests.support.elves import cc
from xls.archives.extract import extract
from xls.archives.tree import Tree
from xls.envs.shells import SHELLS, init_line
from xls.fs.host import host_platform
from xls.model.errors import XlsError
from xls.relocate.elf import inspect
from xls.relocate.layout import MalformedElf

CAPPED = ["prlimit", "--as=1000000000", "--cpu=30"]


def member(name, kind=tarfile.REGTYPE, target="", size=0):
    info = tarfile.TarInfo(name)
    info.type, info.linkname, info.size = kind, target, size
    return info


def tar(path, *members, mode="w"):
    with tarfile.open(path, mode) as archive:
        for info in members:
            archive.addfile(info, io.BytesIO(bytes(info.size)))
    return path


def refused(user, source, code):
    user.prefix = CAPPED
    error = user.fails("ingest", source, "--name", "x", "--version", "1", code=code, timeout=60)
    assert user.entries() == [] and not list(user.home.glob(".xls/tmp/*"))
    return error


@pytest.mark.parametrize(
    ("members", "code"),
    [
        ([member("../escaped")], "unsafe-path"),
        ([member("{outside}/escaped")], "unsafe-path"),
        ([member("a", tarfile.SYMTYPE, "{outside}"), member("a/escaped")], "unsafe-path"),
        ([member("a", tarfile.LNKTYPE, "/etc/passwd")], "unsafe-path"),
        ([member("a/b"), member("./a")], "unsafe-path"),
        ([member("a", tarfile.CHRTYPE)], "special-file"),
        ([member("a", tarfile.FIFOTYPE)], "special-file"),
        ([member("a/" * 200 + "b")], "too-large"),
        ([member("a" * (2 << 20))], "too-large"),
    ],
)
def test_a_hostile_tar_is_refused(xls, members, code):
    for info in members:
        info.name, info.linkname = (
            t.replace("{outside}", str(xls.folder)) for t in (info.name, info.linkname)
        )
    refused(xls, tar(xls.cwd / "a.tar", *members), code)
    assert not list(xls.folder.rglob("escaped"))


def test_a_hostile_zip_is_refused(xls):
    with zipfile.ZipFile(xls.cwd / "a.zip", "w") as archive:
        archive.writestr("../escaped", "")
    refused(xls, "a.zip", "unsafe-path")


@pytest.mark.parametrize(
    ("mode", "keep"), [("w", 2560), ("w", 1000), ("w:gz", -4), ("w:xz", -4), ("w", 0)]
)
def test_an_archive_with_its_end_cut_off_is_refused(xls, mode, keep):
    path = tar(xls.cwd / "a.tar", member("a", size=2048), member("b", size=2048), mode=mode)
    path.write_bytes(path.read_bytes()[:keep])
    refused(xls, path, "bad-archive")


def test_what_is_past_the_limits_is_refused_before_it_is_written(xls):
    xls.sh("mkdir big; truncate -s 100G big/file; truncate -s 2G hole; tar cSf bomb.tar hole")
    assert "64.0 GB" in refused(xls, "big", "too-large")
    assert "512.0 MB" in refused(xls, "bomb.tar", "too-large")


def test_a_fifo_in_a_tree_is_refused_without_waiting_for_it(xls):
    (xls.cwd / "tree").mkdir()
    os.mkfifo(xls.cwd / "tree/pipe")
    assert "pipe" in refused(xls, "tree", "special-file")


def test_a_truncated_elf_file_is_refused(xls):
    built = cc(xls.cwd / "tree/bin/app", "int main() {}")
    built.write_bytes(built.read_bytes()[:3000])
    assert "bin/app" in refused(xls, "tree", "bad-elf")


def test_a_crash_inside_lief_is_an_error_about_the_file(xls):
    cc(xls.cwd / "tree/bin/app", "int main() {}", "-Wl,-rpath,/build")
    process = xls.start("ingest", "tree", "--name", "x", "--version", "1")
    while not (worker := run(["pgrep", "-P", process.pid, "-f", "worker"], status=None).stdout):
        assert process.poll() is None
    os.kill(int(worker), 11)
    error = process.communicate()[1]
    assert process.returncode == 1 and "bin/app cannot be changed safely: lief crashed" in error


def mutants(data, count, *, within=None):
    chance = random.Random(len(data))
    for _ in range(count):
        mutant = bytearray(data)
        for _ in range(chance.randint(1, 4)):
            mutant[chance.randrange(within or len(data))] = chance.choice(
                [0, 255, chance.randrange(256)]
            )
        yield bytes(mutant)


@pytest.mark.parametrize(
    "packer",
    [
        "mksquashfs tree $0 -noI -noD -noF -nopad",
        "mksquashfs tree $0 -comp zstd -nopad",
        "zip -qry $0 tree",
        "tar czf $0 tree",
    ],
)
def test_damaged_archives_give_only_our_own_errors(tmp_path, packer):
    write(tmp_path / "tree/a/b", "text")
    (tmp_path / "tree/link").symlink_to("a")
    run(["sh", "-c", packer, "sample.bin"], cwd=tmp_path)
    refusals = 0
    for index, mutant in enumerate(mutants((tmp_path / "sample.bin").read_bytes(), 400)):
        (tmp_path / "mutant").write_bytes(mutant)
        try:
            extract(tmp_path / "mutant", Tree(tmp_path / f"out/{index}"))
        except XlsError:
            refusals += 1
    assert refusals > 50


def test_damaged_elf_files_give_only_our_own_error(tmp_path):
    data, read = cc(tmp_path / "app", "int main() {}").read_bytes(), 0
    for mutant in mutants(data, 1500, within=800):
        (tmp_path / "mutant").write_bytes(mutant)
        with contextlib.suppress(MalformedElf):
            read += inspect(tmp_path / "mutant", host_platform()) is not None
    assert 0 < read < 1500


@pytest.mark.parametrize("locale", [{}, {"LANG": "C"}, {"LC_ALL": "C", "PYTHONUTF8": "0"}])
def test_ordinary_oddities_give_one_entry_from_a_folder_and_an_archive(tmp_path, locale):
    user = Xls(tmp_path, home="hömé", **locale)
    tree, odd = user.cwd / "tree", "a b\n%41\udcff"
    script(tree / "bin/tööl", "echo ran")
    write(tree / odd / odd, "text")
    (tree / "empty").mkdir()
    user.sh(
        "ln tree/bin/tööl tree/twin; truncate -s 3M tree/hole; echo >> tree/hole; tar cSf a tree"
    )
    assert user.ingest("a", "x") == user.ingest(tree, "x")
    script(tree / odd / "sited", f"echo {tree}")
    cc(tree / odd / "app", "int main() {}", "-Wl,-rpath,/build")
    entry = user.ingest(tree, "x")
    user("install", "x")
    assert user.shim("tööl") == "ran" and (entry / odd / odd).read_text() == "text"
    assert run([entry / odd / "sited"]).stdout == f"{entry}\n"
    user("verify")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("latin-1"),
    ],
)
def test_files_work_as_people_save_them(xls, saved):
    for version in ("3.1", "3.10"):
        xls.tool("snake", version)
    (xls.cwd / "xls.toml").write_bytes(saved("# café\n[tools]\nSnake = 3.10\n"))
    (xls.home / "config.toml").write_bytes(saved("[debian]\nmax-age = 5\n"))
    xls("install")
    (xls.cwd / "xls.lock").write_bytes(lock := saved((xls.cwd / "xls.lock").read_text()))
    xls("install", "--locked")
    assert xls.shim("snake") == "snake 3.10" and (xls.cwd / "xls.lock").read_bytes() == lock
    assert xls("config", "get", "debian.max-age") == "5"


@pytest.mark.parametrize("shell", SHELLS)
def test_values_reach_the_tool_as_written_through_each_shells_activation(xls, shell):
    value = "'a' \"b\" $(touch pwned) `id` \\n\nnext"
    xls.tool("show", "1", f"--set=VALUE={value}", body='printf %s "$VALUE"')
    xls("install", "show", "--env", "dev")
    assert xls.sh(f"{init_line(shell)}\nxls env activate dev; show", shell) == value
    assert not (xls.cwd / "pwned").exists()
