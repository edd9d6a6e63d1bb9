"""Which libraries a stored compiler and its build systems see, and which C library is loaded."""

from tests.support.command import write

USES_ZLIB = """\
cmake_minimum_required(VERSION 3.20)
project(probe C)
find_package(ZLIB)
find_package(PkgConfig)
pkg_check_modules(DESCRIBED zlib)
find_library(MATHS m REQUIRED)
file(WRITE found "${ZLIB_FOUND}|${DESCRIBED_FOUND}|${CMAKE_C_COMPILER_VERSION}")
add_executable(probe probe.c)
target_link_libraries(probe ${MATHS})
"""


def test_the_hosts_libraries_are_hidden_and_cmake_follows_the_compiler(with_gcc):
    user = with_gcc
    user("install", "cmake", "ninja", "pkgconf")
    write(user.cwd / "CMakeLists.txt", USES_ZLIB)
    write(user.cwd / "probe.c", '#include <stdio.h>\nint main(void) { printf("%d", __GNUC__); }')
    user.run("/usr/bin/pkg-config", "--exists", "zlib")
    user.shim("pkg-config", "--exists", "zlib", status=1)

    user.shim("cmake", "-G", "Ninja", "-B", "build")
    user.shim("cmake", "--build", "build")
    assert (user.cwd / "found").read_text().startswith("FALSE||15.")
    assert user.run("build/probe").stdout == "15"
    assert "no work to do" in user.shim("cmake", "--build", "build")

    user("install", "gcc@14", "zlib")
    user.shim("cmake", "--build", "build")
    assert (user.cwd / "found").read_text().startswith("TRUE|1|14.")
    assert user.run("build/probe").stdout == "14"

    user.shim("cmake", "-B", "hosts", "-G", "Ninja", "-DCMAKE_C_COMPILER=/usr/bin/cc")
    assert "MATHS:FILEPATH=/usr/lib/" in (user.cwd / "hosts/CMakeCache.txt").read_text()


def test_a_projects_tools_and_a_compiler_further_away_see_each_other(with_gcc):
    user = with_gcc
    write(user.cwd / "xls.toml", '[tools]\npkgconf = "*"\n')
    user("install")
    user.shim("pkg-config", "--exists", "zlib", status=1)

    write(user.cwd / "xls.toml", '[tools]\nzlib = "*"\n')
    user("install")
    write(user.cwd / "x.c", "#include <zlib.h>\nint main(void) { return !zlibVersion(); }")
    user.shim("gcc", "x.c", "-lz")
    assert user.in_empty_root("./a.out") == ""


def test_without_a_stored_compiler_the_hosts_libraries_are_found(online):
    online("install", "pkgconf")
    assert "-lz" in online.shim("pkg-config", "--libs", "zlib")


def test_an_older_interpreter_loads_what_the_compiler_builds_and_takes_add_ons(with_gcc):
    user = with_gcc
    user("install", "deb:python3-yaml")
    user("install", "python@3.13")
    write(user.cwd / "f.c", "#include <math.h>\nfloat f(float x) { return sqrtf(x) + log10f(x); }")
    user.shim("gcc", "-shared", "-fPIC", "f.c", "-o", "f.so", "-lm")
    program = "import ctypes, sys, yaml; ctypes.CDLL('./f.so'); print(sys.version_info.minor)"
    assert user.in_empty_root("python3", "-c", program) == "13"

    user("remove", "deb:python3-yaml")
    program = "import importlib.util; print(importlib.util.find_spec('yaml'))"
    assert user.shim("python3", "-c", program) == "None"
