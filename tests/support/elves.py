"""Real ELF files, built with the host's compiler."""

import re
from collections import defaultdict

from tests.support.command import run, write


def cc(output, source, *flags, compiler="gcc", env=None):
    output.parent.mkdir(parents=True, exist_ok=True)
    run([compiler, "-x", "c", "-", "-x", "none", "-o", output, *flags], input=source, env=env)
    return output


def library(folder, name="greet", text="hello", *flags):
    source = f'const char *{name}(void) {{ return "{text}"; }}'
    soname = f"lib{name}.so.1"
    built = cc(folder / soname, source, "-shared", "-fPIC", f"-Wl,-soname,{soname}", *flags)
    (folder / f"lib{name}.so").symlink_to(soname)
    return built


def program(path, libraries, name="greet", *flags):
    source = f"#include <stdio.h>\nconst char *{name}(void); int main() {{ puts({name}()); }}"
    return cc(path, source, f"-L{libraries}", f"-l{name}", f"-Wl,-rpath,{libraries}", *flags)


def two_packages(folder, *flags):
    """A library, and a program that finds it by the absolute path of its build folder."""
    library(folder / "lib-build/lib")
    write(folder / "lib-build/include/greet.h", "const char *greet(void);\n")
    program(folder / "app-build/bin/app", folder / "lib-build/lib", "greet", *flags)
    return folder / "lib-build", folder / "app-build"


def search_path(path):
    """The tag and the folders, as binutils reads them."""
    found = re.search(r"\((RPATH|RUNPATH)\).*\[(.*)\]", run(["readelf", "-d", path]).stdout)
    return (found[1], found[2].split(":")) if found else None


def interpreter(path):
    return re.search(r"interpreter: (.*)\]", run(["readelf", "-l", path]).stdout)[1]


def exported_functions(path):
    """For each function that a library exports, the address of each version."""
    found = defaultdict(dict)
    for line in run(["readelf", "-W", "--dyn-syms", path]).stdout.splitlines():
        words = line.split()
        if len(words) == 8 and words[3] == "FUNC" and words[6] != "UND":
            name, at, version = words[7].partition("@")
            found[name][at + version] = words[1]
    return found
