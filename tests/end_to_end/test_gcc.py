import re
import shutil
from pathlib import Path

import pytest

from tests.support.command import AS_ORDINARY_USER, CHECKOUT, Xls, run, write
from tests.support.elves import cc, interpreter
from xls.fs.host import host_platform
from xls.relocate.edit import Edit, check
from xls.relocate.lief_edit import PLACE, rewrite

HELLO = CHECKOUT / "examples/hello.cpp"


@pytest.fixture
def user(tmp_path, gcc_home, real_debian):
    user = Xls(tmp_path, home=gcc_home, **real_debian)
    shutil.copy(HELLO, user.cwd)
    return user


def test_an_ordinary_user_goes_from_an_empty_home_to_cpp23(tmp_path, real_debian, user):
    new = Xls(tmp_path, home="my hömé", prefix=AS_ORDINARY_USER, **real_debian)
    new.env["PATH"] = new.env["PATH"].partition(":")[2]
    said = new.sh(
        """set -e
        xls env create dev && eval "$(xls init bash)" && xls env activate dev
        xls install gcc@15
        g++ -std=c++23 hello.cpp -o hello && ./hello
        xls env deactivate
        env -i ./hello
        """
    )
    assert said.splitlines() == ["hello from GCC 15"] * 2
    assert new.entries() == user.entries()


@pytest.mark.parametrize(
    "flag", ["-O2", "-flto", "-fsanitize=address", "-fopenmp", "-static", "-static-pie"]
)
def test_gcc_needs_nothing_of_the_host(user, flag):
    user.in_empty_root("g++", "-std=c++23", flag, "hello.cpp", "-o", "hello")
    assert user.in_empty_root("./hello") == "hello from GCC 15"


def test_a_shared_library_is_built_and_used_in_an_empty_root(user):
    write(user.cwd / "main.c", 'int start(void) __asm__("_Z5startv"); int main() { start(); }')
    write(user.cwd / "lib.cpp", HELLO.read_text().replace("int main", "void start"))
    user.in_empty_root("c++", "-std=c++23", "-shared", "-fPIC", "lib.cpp", "-o", "libhello.so")
    user.in_empty_root("cc", "main.c", "-L.", "-lhello", "-Wl,-rpath,$ORIGIN")
    assert user.in_empty_root("./a.out") == "hello from GCC 15"


@pytest.mark.parametrize("flag", ["-O2", "-flto"])
def test_by_real_path_gcc_reads_nothing_of_the_hosts(user, flag):
    view = next(user.home.glob("store/gcc/*-*"))
    command = ["env", "-i", view / "usr/bin/g++", "-std=c++23", flag, "hello.cpp", "-o", "hello"]
    linked = user.run(*command, "-MD", "-Wl,--trace").stdout
    headers = (user.cwd / "hello.d").read_text()
    assert "/libc.so.6" in linked and "/stdio.h" in headers
    assert not re.findall(r"(?:^|\s)/(?:usr|lib)\S*", linked + headers)
    assert user.in_empty_root("./hello") == "hello from GCC 15"


def test_a_sysroot_that_the_user_gives_holds(user):
    gcc = next(user.home.glob("store/gcc/*-*/usr/bin/gcc"))
    for command in ("gcc", gcc):
        assert user.run(command, "--sysroot=/mine", "-print-sysroot").stdout == "/mine\n"


def test_32_bit_programs_need_the_add_on_that_gcc_names(with_gcc):
    shutil.copy(HELLO, with_gcc.cwd)
    write(with_gcc.cwd / "bare.c", "int main(void) {}")
    write(with_gcc.cwd / "hosted.c", "#include <errno.h>\nint main(void) {}")
    for source in ("bare.c", "hosted.c", "hello.cpp"):
        refused = with_gcc.run("gcc", "-m32", source, status=1)
        assert "xls install deb:g++-15-multilib" in refused.stderr
    with_gcc.run("gcc", "-m32", "-nostdlib", "bare.c")

    with_gcc("install", "deb:g++-15-multilib")
    with_gcc.in_empty_root("g++", "-m32", "-std=c++23", "hello.cpp")
    assert "ELF32" in with_gcc.shim("readelf", "-h", "a.out")
    assert with_gcc.in_empty_root("./a.out") == "hello from GCC 15"


def test_a_c_program_can_cancel_a_thread(user):
    source = "#include <pthread.h>\nint main() { pthread_exit(0); }"  # glibc opens libgcc_s.
    user.run("gcc", "-x", "c", "-", input=source)
    assert user.in_empty_root("./a.out") == ""


def test_calls_that_do_not_link_are_not_made_to(user):
    assert "gcc version 15." in user.run("gcc", "-v").stderr
    assert user.run("cpp", "-P", input="__GNUC__").stdout.strip() == "15"
    user.run("gcc", write(user.cwd / "a.h", "int a;"))
    assert (user.cwd / "a.h.gch").exists()
    assert all("--help" in user.shim(name, "--help") for name in ("gcov", "ld", "as", "objdump"))


def test_the_c_library_and_its_loader_are_untouched(user):
    libraries = next(user.home.glob("store/libc6/*/usr/lib")) / host_platform().triplet
    for name in ("libc.so.6", Path(host_platform().loader).name):
        assert "PATH" not in run(["readelf", "-d", libraries / name]).stdout


def test_the_plt_tag_follows_the_plt_when_lief_shifts_a_library(user):
    source = next(user.home.glob("store/libc6/*/usr/lib/*/libm.so.6"))
    edit = Edit(str(source), str(user.cwd / "libm.so.6"), ("$ORIGIN",), is_program=False)
    rewrite(edit, PLACE.AUTO)

    def tag_and_section(path):
        shown = user.shim("readelf", "-dSW", path)
        patterns = (r"(?:X86_64_PLT|: 70000000)\)\s+0x(\w+)", r" \.plt +PROGBITS +(\w+)")
        return [int(re.search(pattern, shown)[1], 16) for pattern in patterns]

    before, after = tag_and_section(source), tag_and_section(edit.output)
    assert after[0] - before[0] == after[1] - before[1] > 0
    check(edit)


@pytest.mark.parametrize("folder", ["shims", "store/gcc/*-*/usr/bin"])
def test_a_program_from_the_stores_gcc_is_ingested_against_libc_alone(with_gcc, folder):
    env = with_gcc.env | {"PATH": str(next(with_gcc.home.glob(folder)))}
    built = cc(with_gcc.cwd / "tree/bin/app", "int main() {}", env=env)
    assert "/store/gcc/" in interpreter(built)
    stored = with_gcc.ingest("tree", "app") / "bin/app"
    assert "/store/libc6/" in interpreter(stored) and b"/store/gcc/" not in stored.read_bytes()
    assert with_gcc.in_empty_root(stored) == ""


def test_a_wrong_version_or_name_is_answered_with_what_exists(online):
    error = online.fails("install", "gcc@99", code="no-version")
    assert all(re.search(rf" {major}\.\d", error) for major in range(12, 17))
    assert "did you mean gcc" in online.fails("install", "gxx", code="no-package")
    assert not (online.home / "envs").exists()
