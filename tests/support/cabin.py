"""Writing Cabin projects, and reading what a build of one has done."""

import json
import shlex

from tests.support.command import write

MAIN = "int main(void) { return 0; }\n"


def package(folder, rest="", *, name=None, version="1.0.0", files=None):
    """`rest` goes on from the manifest's `[package]`."""
    head = f'[package]\nname = "{name or folder.name}"\nversion = "{version}"\n'
    write(folder / "cabin.toml", head + rest)
    for path, text in (files or {}).items():
        write(folder / path, text)
    return folder


def target(name, kind, sources="", rest=""):
    listed = f"sources = {json.dumps(sources.split())}\n" if sources else ""
    return f'[target.{name}]\ntype = "{kind}"\n{listed}{rest}\n'


def library(folder, value, rest="", *, deps=(), **more):
    """A C library with a header, whose one function is named for its folder."""
    name = folder.name
    own = target(name, "library", "a.c", f'include_dirs = ["."]\ndeps = {json.dumps(list(deps))}')
    includes = "".join(f"#include <{dep.rpartition('/')[2]}.h>\n" for dep in deps)
    files = {f"{name}.h": f"int {name}(void);\n"}
    files["a.c"] = f"{includes}int {name}(void) {{ return {value}; }}\n"
    return package(folder, rest + own, files=files, **more)


def printing(folder, expression, rest="", *, deps=(), **more):
    """A C program that prints a number."""
    includes = "".join(f"#include <{dep.rpartition('/')[2]}.h>\n" for dep in ("stdio", *deps))
    source = f'{includes}int main(void) {{ printf("%d\\n", {expression}); }}\n'
    own = target("main", "executable", "main.c", f"deps = {json.dumps(list(deps))}")
    return package(folder, rest + own, files={"main.c": source}, **more)


def commands(folder, profile="dev"):
    """The words of each compile, by its source's name."""
    records = json.loads((folder / f"build/{profile}/compile_commands.json").read_text())
    return {one["file"].rpartition("/")[2]: shlex.split(one["command"]) for one in records}


def rebuilt(folder, action):
    """The names of the outputs that `action` has written."""

    def times():
        files = (path for path in (folder / "build").glob("*/packages/**/*") if path.is_file())
        return {path: path.stat().st_mtime_ns for path in files if path.suffix != ".d"}

    before = times()
    action()
    return sorted(path.name for path, time in times().items() if before.get(path) != time)
