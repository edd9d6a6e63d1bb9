"""`fmt` and `tidy`."""

import os
import re
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from pathspec import GitIgnoreSpec

from xls.cabin.jobs import Terminal
from xls.cabin.manifest import model as m
from xls.cabin.manifest.languages import is_code
from xls.cabin.manifest.model import invalid
from xls.cabin.manifest.workspace import real
from xls.cabin.plan import targets, writer
from xls.cabin.plan.targets import Unit
from xls.cabin.project import Project
from xls.cabin.toolchain.tools import Tools
from xls.cabin.verbs.builder import Builder
from xls.fs.documents import decode_text, read_bytes
from xls.fs.files import children
from xls.fs.parallel import cores, in_parallel
from xls.fs.process import run
from xls.model.errors import Code, XlsError
from xls.model.report import counted

_NEVER = ("target", "dist", "out", "node_modules", "__pycache__")
_AT_ONCE = 500
Rules = list[tuple[Path, GitIgnoreSpec]]
"""Ignore files, each with its folder, outermost first."""


def _rules_in(folder: Path) -> Rules:
    files = [file for file in (folder / ".gitignore", folder / ".ignore") if file.is_file()]
    texts = (decode_text(read_bytes(file), file) for file in files)
    return [(folder, GitIgnoreSpec.from_lines(text.split("\n"))) for text in texts]


def _rules_above(folder: Path, root: Path) -> Rules:
    """From the top of the git checkout, or else of the workspace."""
    top = next((one for one in (folder, *folder.parents) if (one / ".git").exists()), root)
    above = [one for one in reversed(folder.parents) if one.is_relative_to(top)]
    return [rule for one in above for rule in _rules_in(one)]


def _is_ignored(path: Path, rules: Rules) -> bool:
    for folder, spec in reversed(rules):
        verdict = spec.check_file(f"{path.relative_to(folder)}{'/' * path.is_dir()}").include
        if verdict is not None:
            return verdict
    return False


def source_files(project: Project, excluded: Sequence[Path], *, use_ignore: bool) -> list[Path]:
    """The sources and headers in the selected packages' folders."""
    skipped = {real(path) for path in (*excluded, project.settings.build_dir)}
    others = {member.folder for member in project.manifests.members.values()}

    def walk(folder: Path, rules: Rules) -> Iterator[Path]:
        rules = rules + _rules_in(folder) if use_ignore else []
        for path in children(folder):
            if path in skipped or path.is_symlink() or _is_ignored(path, rules):
                continue
            if not path.is_dir():
                if is_code(path.name):
                    yield path
            elif not (path.name.startswith(".") or path.name in _NEVER or path in others):
                yield from walk(path, rules)

    folders = [member.folder for member in project.selected]
    folders = [one for one in folders if skipped.isdisjoint((one, *one.parents))]
    return [path for one in folders for path in walk(one, _rules_above(one, project.root.folder))]


def format_files(files: Sequence[Path], tools: Tools, terminal: Terminal, *, check: bool) -> None:
    status = 0
    for start in range(0, len(files), _AT_ONCE):
        command = [tools.by_variable("CABIN_FMT", "clang-format").path, "--style=file"]
        command += ["--dry-run", "-Werror"] if check else ["-i"]
        status = subprocess.call([*command, *files[start : start + _AT_ONCE]]) or status
    if status and check:
        raise XlsError(Code.NOT_FORMATTED, "clang-format rejects some files", "run `xls cabin fmt`")
    if status:
        raise XlsError(Code.CANNOT_RUN, f"clang-format ended with status {status}", "see above")
    terminal.status("Checked" if check else "Formatted", counted(len(files), "file"))


def tidy(files: Sequence[Path], builder: Builder, *, fix: bool) -> None:
    project, terminal = builder.project, builder.terminal
    graph = project.graph(fetch=True)
    if graph.unresolved:
        owner, dependency = graph.unresolved[0]
        problem = "tidy takes no package from a registry"
        raise invalid(owner.manifest.file, dependency.key, problem, "give it a [patch]")

    def needs_dev_dependency(unit: Unit) -> bool:
        declared = unit.package.manifest.dependencies
        names = {one.name for one in declared if one.dev}
        return any(use.name.partition(":")[0] in names for use in unit.target.deps)

    units = targets.of_kinds(graph, (m.LIBRARY, m.EXECUTABLE, m.TEST, m.EXAMPLE))
    goals = [one for one in units if not (targets.lacking(graph, one) or needs_dev_dependency(one))]
    setup, actions = builder.compiles(graph, goals)
    builder.write(setup, "compile_commands.json", writer.compile_commands(actions, setup.folder))
    compiled = {action.inputs[0] for action in actions}
    chosen = [str(file) for file in files if str(file) in compiled]
    jobs = 1 if fix else project.settings.jobs
    if chosen and _run_tidy(chosen, setup.folder, builder, jobs=jobs, fix=fix):
        raise XlsError(Code.NOT_TIDY, "clang-tidy has found errors", "correct what it says above")
    terminal.status("Checked", counted(len(chosen), "file"))


def _run_tidy(
    files: list[str], folder: str, builder: Builder, *, jobs: int | None, fix: bool
) -> bool:
    """Whether it has failed. The store's clang has no `run-clang-tidy`, which needs a Python."""
    tools, options = builder.tools, ["-p", folder, "-quiet"]
    if fix:
        options.append("-fix")
    is_named = os.environ.get("CABIN_TIDY", "").strip()
    best = next(tools.present(["run-clang-tidy", "clang-tidy"]), None)
    if is_named or (best and best.path.endswith("run-clang-tidy")):
        driver = tools.by_variable("CABIN_TIDY", "run-clang-tidy").path
        patterns = [re.sub(r"[+*?()\[\]{}|^$\\]", r"\\\g<0>", file) for file in files]
        if jobs:
            options += ["-j", str(jobs)]
        return bool(subprocess.call([driver, *options, *patterns]))
    program = tools.find(["clang-tidy"], "tidy").path

    def check(file: str) -> int:
        done = run([program, *options, file])
        errors = os.fsencode(done.errors) if done.status else b""
        builder.terminal.relay(done.output + errors)
        return done.status

    return any(in_parallel(check, files, jobs=jobs or cores()))
