"""A conda channel in a folder, with real packages that rattler-build makes.

`python -m tests.support.conda FOLDER` builds it. No package has build dependencies and the only
channel given is the folder, so nothing is fetched.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from rattler.index import index_fs
from rattler_build import Stage0Recipe

from tests.support.command import HOST_PATH, run, write
from xls.sources.conda.solver import wait_for

HOST_PYTHON = "/usr/bin/python3"
_LIBRARY = """
#include <stdio.h>
const char *word(void) {
    static char line[80];
    FILE *file = fopen(PREFIX "/share/word.txt", "r");
    return file && fscanf(file, "%79s", line) == 1 ? line : "lost";
}
"""
_PROGRAM = """
#include <math.h>
#include <stdio.h>
const char *word(void);
int main(int count, char **words) { printf("%s %s %g\\n", word(), VERSION, cbrt(26 + count)); }
"""
_ACTIVATE = """\
export GREET_HOME_CONDA_BACKUP="${GREET_HOME:-}"
export GREET_HOME="${CONDA_PREFIX}/share"
"""
_COPY_PYTHON = """
mkdir -p $PREFIX/bin $PREFIX/lib/python{series}
cp {python} $PREFIX/bin/python{series}
ln -s python{series} $PREFIX/bin/python
ln -s python{series} $PREFIX/bin/python3
cp $(ldd {python} | grep -o '/[^ ]*/lib\\(z\\|expat\\)[^ ]*') $PREFIX/lib
cd /usr/lib/python{series}
cp -rL os.py encodings $PREFIX/lib/python{series}
cd $PREFIX/lib/python{series}
rm -rf encodings/__pycache__
mkdir lib-dynload
echo > lib-dynload/README
# Debian's Python looks in dist-packages, and conda's in site-packages.
echo 'import site; site.addsitedir(__file__.rsplit("/", 1)[0]+"/site-packages")' > sitecustomize.py
"""


class Channel:
    def __init__(self, root):
        self.root = root
        write(root / "noarch" / "repodata.json", "{}")

    def add(self, name, version, script="true", *, needs=(), files=None, kind="conda", **build):
        """`script` runs with `files` in $RECIPE_DIR. `build` has further keys of that section."""
        build |= {"script": script, "dynamic_linking": {"binary_relocation": False}}
        recipe = {"package": {"name": name, "version": version}, "build": build}
        recipe["requirements"] = {"run": list(needs)}
        with tempfile.TemporaryDirectory(dir=self.root) as work:
            for path, text in (files or {}).items():
                write(Path(work, "recipe", path), text)
            file = write(Path(work, "recipe", "recipe.yaml"), json.dumps(recipe))
            (result,) = Stage0Recipe.from_file(file).run_build(
                output_dir=Path(work, "out"), channels=[self.root.as_uri()], package_format=kind
            )
            (package,) = map(Path, result.packages)
            (self.root / package.parent.name).mkdir(exist_ok=True)
            shutil.move(package, self.root / package.parent.name / package.name)

    def add_script(self, name, version, command=None, **options):
        """A package whose one command prints the package's name and version."""
        file = f"$PREFIX/bin/{command or name}"
        lines = ["mkdir -p $PREFIX/bin", f"printf '#!/bin/sh\\necho {name} {version}\\n' > {file}"]
        self.add(name, version, [*lines, f"chmod +x {file}"], noarch="generic", **options)

    def index(self):
        wait_for(index_fs(self.root, write_zst=True, write_shards=False, force=True))


def offer_interpreters(channel, *, node_version=""):
    """Packages of Python and Node that only start the host's."""
    python = f'#!/bin/bash\nexec -a "$0" {HOST_PYTHON} "$@"\n'
    node = f'#!/bin/sh\nPATH={HOST_PATH} exec "${{0##*/}}" "$@"\n'
    for package, version, text, commands in [
        ("python", _version_of(HOST_PYTHON), python, "python python3"),
        ("nodejs", node_version or _version_of("node"), node, "node npm npx"),
    ]:
        steps = [f"install -D $RECIPE_DIR/start $PREFIX/bin/{name}" for name in commands.split()]
        channel.add(package, version, steps, files={"start": text}, noarch="generic")


def _version_of(program):
    return run([program, "--version"]).stdout.split()[-1].removeprefix("v")


def build_channel(root):
    channel = Channel(root)
    add_compiled(channel)
    _add_python(channel)
    channel.add("greet-all", "1", needs=["greet"], noarch="generic")
    channel.add_script("needs-more", "1")
    channel.add_script("needs-more", "2", needs=["__glibc >=99"])
    channel.add_script("openjdk", "10.0.2", "java")
    channel.index()
    return channel


def add_compiled(channel):
    """The library has a binary placeholder, and `greet-where` a text one."""
    library = 'gcc -shared -fPIC -DPREFIX=\\"$PREFIX\\" $RECIPE_DIR/word.c'
    script = [
        "mkdir -p $PREFIX/bin $PREFIX/lib $PREFIX/share $PREFIX/any-conda-linux-gnu/sysroot/lib",
        f"{library} -Wl,-soname,libword.so.1 -o $PREFIX/lib/libword.so.1",
        "echo hello > $PREFIX/share/word.txt",
        # As in a compiler's sysroot, this is no C library to run on.
        f"{library} -Wl,-soname,libm.so.6 -o $PREFIX/any-conda-linux-gnu/sysroot/lib/libm.so.6",
        "printf '#!/bin/sh\\necho helped\\n' > $PREFIX/bin/word-helper",
        "chmod +x $PREFIX/bin/word-helper",
    ]
    channel.add("libword", "1.0", script, files={"word.c": _LIBRARY}, kind="tar-bz2")
    files = {"word.c": _LIBRARY, "greet.c": _PROGRAM, "greet.sh": _ACTIVATE}
    files["greet.json"] = json.dumps({"GREET_MOOD": "glad"})
    files["where"] = (
        '#!/bin/sh\nread word < "@/share/word.txt"\n'
        'echo "$word" "$(word-helper)" "$GREET_MOOD" "$GREET_HOME"\n'
    )
    for version in ("1.0", "2.0"):
        script = [
            "cd $RECIPE_DIR",
            "mkdir -p $PREFIX/bin $PREFIX/etc/conda/activate.d $PREFIX/etc/conda/env_vars.d",
            f"{library} -Wl,-soname,libword.so.1 -o $SRC_DIR/libword.so",
            f'gcc -DVERSION=\\"{version}\\" greet.c -L$SRC_DIR -lword -lm -o $PREFIX/bin/greet '
            "-Wl,--disable-new-dtags,-rpath,'$ORIGIN/../lib'",
            'sed "s|@|$PREFIX|" where > $PREFIX/bin/greet-where',
            "chmod +x $PREFIX/bin/greet-where",
            "cp greet.sh $PREFIX/etc/conda/activate.d",
            "cp greet.json $PREFIX/etc/conda/env_vars.d",
        ]
        needs = ["libword >=1", "__glibc >=2.17", "__linux", "__unix"]
        channel.add("greet", version, script, needs=needs, files=files)


def _add_python(channel):
    """Its Python is a copy of the host's, with just enough of the standard library to start."""
    version = run([HOST_PYTHON, "-V"]).stdout.split()[1]
    series = version.rpartition(".")[0]
    channel.add("python", version, _COPY_PYTHON.format(python=HOST_PYTHON, series=series))
    script = [
        "mkdir -p $PREFIX/site-packages",
        "echo 'def main(): print(\"SHOUT\", 6 * 7)' > $PREFIX/site-packages/shout.py",
    ]
    entry_points = {"entry_points": ["shout = shout:main"]}
    channel.add("shout", "1.0", script, needs=["python"], noarch="python", python=entry_points)


if __name__ == "__main__":
    build_channel(Path(sys.argv[1]).absolute())
