"""`xls cabin` beside CMake with Ninja, on the same generated sources."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

from bench.timing import XLS, Bench, Contender, Row, call, medians, quick_medians

PACKAGES, SOURCES = 50, 20
_SOURCE = """\
{includes}
int {name}_{number}(int n) {{
  int sum = {below};
  for (int i = 0; i < n; i++) sum += i * {number};
  return sum;
}}
"""


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def _package(root: Path, index: int, count: int) -> None:
    """The packages form a tree, in which each needs up to four others. The first is a program."""
    name, folder = f"p{index}", root / f"packages/p{index}"
    needs = [f"p{other}" for other in range(4 * index + 1, min(4 * index + 5, count))]
    sources = [f"src/s{number}.cc" for number in range(SOURCES)]
    _write(folder / f"include/{name}.h", f"int {name}_0(int n);\n")
    includes = "".join(f"#include <{one}.h>\n" for one in (name, *needs))
    below = " + ".join(["0", *(f"{one}_0(n)" for one in needs)])
    for number, source in enumerate(sources):
        text = _SOURCE.format(includes=includes, name=name, number=number, below=below)
        main = "int main() { return p0_0(0); }\n" if index == number == 0 else ""
        _write(folder / source, text + main)
    kind = "library" if index else "executable"
    manifest = [f'[package]\nname = "{name}"\nversion = "1.0.0"\ncxx-standard = "c++17"']
    manifest += ["[dependencies]", *(f'{one} = {{ path = "../{one}" }}' for one in needs)]
    manifest += [f'[target.{name}]\ntype = "{kind}"\ninclude-dirs = ["include"]']
    manifest += [f"sources = {json.dumps(sources)}\ndeps = {json.dumps(needs)}\n"]
    _write(folder / "cabin.toml", "\n".join(manifest))
    lists = [f"add_{kind}({name} {' '.join(sources)})"]
    lists += [f"target_include_directories({name} PUBLIC include)"]
    lists += [f"target_link_libraries({name} PUBLIC {' '.join(needs)})\n"]
    _write(folder / "CMakeLists.txt", "\n".join(lists))


def workspace(root: Path, count: int) -> Path:
    for index in range(count):
        _package(root, index, count)
    _write(root / "cabin.toml", '[workspace]\nmembers = ["packages/*"]\n')
    lists = ["cmake_minimum_required(VERSION 3.16)", "project(generated CXX)"]
    lists += ["set(CMAKE_CXX_STANDARD 17)", "set(CMAKE_CXX_EXTENSIONS OFF)"]
    lists += [f"add_subdirectory(packages/p{index})" for index in range(count)]
    _write(root / "CMakeLists.txt", "\n".join(lists) + "\n")
    return root


def build(bench: Bench) -> Iterator[Row]:
    home = bench.fresh("home")
    root = workspace(bench.fresh("workspace"), PACKAGES)
    large = workspace(bench.fresh("workspace"), 10 * PACKAGES)
    size = f"{PACKAGES} packages, {PACKAGES * SOURCES:,} sources"

    def cabin(folder: Path, **variables: str) -> None:
        """Into a new build folder, so that no earlier plan serves."""
        bench.xls(home, "cabin", "build", "--build-dir", bench.fresh("b"), cwd=folder, **variables)

    def cmake() -> Path:
        folder = bench.fresh("cmake")
        options = ["-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON"]
        call("cmake", "-G", "Ninja", "-S", root, "-B", folder, *options)
        return folder

    idle = shutil.which("true") or ""
    planning = [
        Contender(lambda: cabin(root, NINJA=idle)),
        Contender(cmake),
        Contender(lambda: cabin(large, NINJA=idle)),
    ]
    ours, theirs, ours_large = medians(planning, 3 * bench.rounds)
    yield Row(f"`cabin` plans {size}", ours, "CMake configures", theirs, 0.5)
    yield Row("`cabin` plans ten times that", ours_large, "a tenth", ours, 12)

    building = [Contender(lambda: cabin(root)), Contender(lambda: call("ninja", "-C", cmake()))]
    ours, theirs = medians(building, bench.rounds)
    yield Row(f"`cabin build` of {size}", ours, "CMake and Ninja", theirs, 1.05)

    bench.xls(home, "cabin", "build", cwd=root)
    commands = [[XLS, "cabin", "build"], ["ninja", "-C", "build/dev"]]
    ours, theirs = quick_medians(commands, cwd=root, env=bench.env(home), runs=50)
    work = "`cabin build` with nothing to do, beyond bare Ninja"
    yield Row(work, ours - theirs, "the budget", 0.15, 1.0)
