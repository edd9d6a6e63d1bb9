"""Running install scripts in the sandbox of a build, which has no network."""

import os
import posixpath
import re
import shlex
import shutil
import tarfile
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from xls.archives.folder import copy_folder
from xls.archives.tree import Tree
from xls.build.derivation import Derivation, Inputs
from xls.build.phases import TAIL, note
from xls.build.root import BuildRoot
from xls.build.sandbox import check_usable
from xls.fs.parallel import cores
from xls.fs.process import run
from xls.model.errors import Code, XlsError
from xls.model.recipe import Recipe
from xls.prefix.layout import Staging
from xls.prefix.view_rules import matcher
from xls.sources.base import Context, Job
from xls.sources.emulation import require_native
from xls.sources.npm.packages import MODULES, folders_in, link_commands, manifest_of
from xls.sources.npm.pins import NpmTool
from xls.store.store import Store

_RECORD = f"{MODULES}/.xls-scripts"
"""Lists the packages whose scripts ran. So the entry differs even if they changed nothing."""
_SOURCES = (".gyp", ".c", ".cc", ".cpp", ".py", "/Makefile")
_GYP_LEFTOVERS = ("*Makefile", "*.mk", "config.gypi", "node_gyp_bins", "*.deps", "*/obj.target")
_VARIABLES = {
    "npm_config_offline": "true",
    "npm_config_update_notifier": "false",
    "PYTHONDONTWRITEBYTECODE": "1",
}


def has_sources(tarball: Path) -> bool:
    """Whether a package holds anything that its scripts may want to build."""
    # A damaged tarball is reported when it is unpacked.
    with suppress(tarfile.TarError, EOFError, OSError), tarfile.open(tarball, "r|*") as archive:
        return any(member.name.endswith(_SOURCES) for member in archive)
    return False


def run_scripts(
    job: Job, tree: Tree, context: Context, into: Staging
) -> tuple[Tree, tuple[str, ...], tuple[str, ...]]:
    """The tree as the scripts leave it, and the paths at which they saw it and the store."""
    prefixes: tuple[str, ...] = ()
    stores: tuple[str, ...] = ()
    manifests = {folder: manifest_of(tree, folder) for folder in folders_in(tree)}
    scripts = {
        folder: text
        for folder in _dependencies_first(manifests)
        if (text := _script(manifests[folder], has_gyp=f"{folder}/binding.gyp" in tree.nodes))
    }
    if scripts:
        for folder in manifests:
            link_commands(
                tree, folder, folder.rpartition("/node_modules/")[0] + "/node_modules/.bin"
            )
        root = _Root.for_job(job, context, into.scratch())
        shutil.copytree(tree.root, root.out, symlinks=True, dirs_exist_ok=True)
        failed = _run_all(job, into.store, root, scripts)
        prefixes, stores = (root.prefix,), root.stores
        pristine, tree = tree, into.tree(watch=tuple(map(os.fsencode, prefixes + stores)))
        copy_folder(root.out, tree)
        for path in [*failed, *_leftovers(tree, pristine)]:
            tree.remove(path)
    listing = "".join(f"{folder.removeprefix(MODULES + '/')}\n" for folder in scripts)
    tree.write(_RECORD, listing.encode(errors="surrogateescape"))
    return tree, prefixes, stores


def _table(manifest: Mapping[str, Any], key: str) -> dict[str, Any]:
    value = manifest.get(key)
    return value if isinstance(value, dict) else {}


def _dependencies_first(manifests: Mapping[str, Mapping[str, Any]]) -> list[str]:
    seen: set[str] = set()
    ordered: list[str] = []

    def visit(folder: str) -> None:
        if folder in seen or folder not in manifests:
            return
        seen.add(folder)
        for kind in ("dependencies", "optionalDependencies", "peerDependencies"):
            for name in _table(manifests[folder], kind):
                above = folder
                while above and f"{above}/node_modules/{name}" not in manifests:
                    above = posixpath.dirname(above)
                visit(f"{above}/node_modules/{name}")
        ordered.append(folder)

    for folder in manifests:
        visit(folder)
    return ordered


def _script(manifest: Mapping[str, Any], *, has_gyp: bool) -> str:
    """What npm would run for one package, as a line for the shell."""
    declared = _table(manifest, "scripts")
    if declared.get("install"):
        return "npm run install"  # This runs the other two around it.
    commands = []
    if declared.get("preinstall"):
        commands.append("npm run preinstall")
    elif has_gyp and manifest.get("gypfile") is not False:
        commands.append("node-gyp rebuild")
    if declared.get("postinstall"):
        commands.append("npm run postinstall")
    return " && ".join(commands)


class _Root(BuildRoot):
    """The root of a build, in which the programs that packages carry can run as they are."""

    @classmethod
    def for_job(cls, job: Job, context: Context, folder: Path) -> "_Root":
        bwrap = job.helpers.find_program("bwrap", "bubblewrap")
        check_usable(bwrap, ", or ask for the package without [scripts]")
        require_native(f"the install scripts of {job.candidate}", context.target, context.host)
        recipe = Recipe(job.candidate.name, job.candidate.version, build_env=_VARIABLES)
        derivation = Derivation(recipe, (), (), context.target.machine, deps=(), tools=())
        inputs = Inputs([], [], list(job.deps), list(job.tools))
        store = context.store
        root = cls(folder, derivation, inputs, store, bwrap=bwrap, ccache=None)
        root.furnish()
        root.lend_c_library(job.deps, context.target.triplet)
        return root

    def succeeds(self, script: str, log: Path) -> bool:
        command, env = self.invocation(["sh", "-ec", f"umask 022\n{script}"], cores())
        return not run(command, env=env, log=log, own_group=True).status


def _run_all(job: Job, store: Store, root: _Root, scripts: Mapping[str, str]) -> list[str]:
    """Returns the folders of the optional packages whose scripts failed: npm drops those."""
    pin = job.candidate.pin
    assert isinstance(pin, NpmTool)
    optional = {module.path for module in pin.modules if module.optional}
    stamp = time.time_ns() // 10**6
    log = store.state / f"logs/{job.candidate.name}-{job.candidate.version}-{stamp}.log"
    log.parent.mkdir(exist_ok=True)
    failed = []
    unlock = 'chmod -R u+rwX "$PREFIX"'
    root.succeeds(unlock, log)
    try:
        for folder, script in scripts.items():
            package = folder.removeprefix(f"{MODULES}/")
            store.report.step(f"running the install scripts of {package} in a sandbox")
            note(log, f"== {package}")
            start = log.stat().st_size
            if root.succeeds(f'cd "$PREFIX"/{shlex.quote(folder)}\n{script}', log):
                continue
            if package not in optional:
                raise _failure(package, log, start)
            store.report.warn(
                f"{package} is optional, and is left out: its script failed; see {log}"
            )
            failed.append(folder)
    finally:  # Whoever runs xls must be able to read and remove all that the scripts have made.
        root.succeeds(unlock, log)
    return failed


def _failure(package: str, log: Path, start: int) -> XlsError:
    with log.open("rb") as stream:
        stream.seek(max(start, log.stat().st_size - 20_000))
        said = re.sub("_{100,}", "_", stream.read().decode(errors="replace"))
    # node-gyp ends every failure with a screenful about itself, which would hide the cause.
    telling = [
        line for line in said.splitlines() if not re.match(r"gyp (info|ERR! stack +at) ", line)
    ]
    lines = [f"  | {line[:300]}" for line in telling[-2 * TAIL :]]
    return XlsError(
        Code.SCRIPT_FAILED,
        "\n".join([f"an install script of {package} failed, and nothing is stored", *lines]),
        f"the log is {log}; a script has no network, so one that downloads cannot work",
    )


def _leftovers(tree: Tree, pristine: Tree) -> Iterator[str]:
    """node-gyp's working files, which name the compiler and so would keep it in the store."""
    made = [path for path in tree.nodes if path not in pristine.nodes]
    for config in made:
        if config.endswith("/build/config.gypi"):
            folder = posixpath.dirname(config)
            is_leftover = matcher(f"{folder}/{glob}" for glob in _GYP_LEFTOVERS)
            yield from filter(is_leftover, made)
