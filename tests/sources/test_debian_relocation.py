"""Packages are relocated while others still unpack, and that must change no entry."""

import os
import shutil

from tests.support.command import run
from tests.support.elves import cc


def holding(file, path):
    def fill(tree):
        (tree / path).parent.mkdir(parents=True)
        shutil.copy(file, tree / path)

    return fill


def test_entries_do_not_depend_on_the_order_in_which_packages_are_ready(local, archive, tmp_path):
    built = tmp_path / "built"

    def library(name, source, *needed):
        linked = [f"-l:lib{other}.so.1" for other in needed]
        flags = ["-shared", "-fPIC", f"-Wl,-soname,lib{name}.so.1", f"-L{built}", *linked]
        return cc(built / f"lib{name}.so.1", source, *flags)

    base = library("base", "int base() { return 40; }")
    library("pong", "int pong() { return 0; }")
    ping = library(
        "ping", "int base(), pong(); int ping() { return base() + pong(); }", "base", "pong"
    )
    pong = library(
        "pong", "int ping(); int pong() { return 2; } int go() { return ping(); }", "ping"
    )
    source = '#include <stdio.h>\nint go(); int main() { printf("%d\\n", go()); }'
    app = cc(built / "app", source, f"-L{built}", "-l:libpong.so.1", f"-Wl,-rpath-link,{built}")
    archive.add("libbase", fill=holding(base, "usr/lib/libbase.so.1"))
    archive.add("libping", fill=holding(ping, "usr/lib/libping.so.1"), depends="libbase, libpong")
    archive.add("libpong", fill=holding(pong, "usr/lib/libpong.so.1"), depends="libping")
    archive.add("app", fill=holding(app, "usr/bin/app"), depends="libpong")
    archive.publish()

    def entries(home, *prefix, first=()):
        local.live_in(tmp_path / home)
        for name in (*first, "app"):
            local.run(*prefix, local.program, "install", f"deb:{name}")
        assert run([local.home / "shims/app"]).stdout == "42\n"
        return local("path", "deb:app").rpartition("/store/")[2]

    one_core = ["taskset", "--cpu-list", min(os.sched_getaffinity(0))]
    side_by_side = entries("side-by-side")
    assert entries("in-turn", *one_core) == side_by_side
    assert entries("in-two-runs", first=["libbase"]) == side_by_side
    # The two libraries that need each other are one part.
    assert (local.home / "store/libping").is_dir() and not (local.home / "store/libpong").exists()
