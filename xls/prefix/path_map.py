"""Giving a view the table from which the mapper learns which paths are the view's."""

from collections.abc import Iterable, Sequence

from xls.archives.tree import Tree
from xls.catalog import Policy
from xls.model.platform import Platform
from xls.model.recipe import ViewRules
from xls.prefix.view_rules import matcher
from xls.relocate.injection import anchor
from xls.relocate.path_table import ELSEWHERE, PATH_TABLE, encode_path_table
from xls.relocate.private_paths import Survey


def map_paths(tree: Tree, rules: Sequence[ViewRules], policy: Policy, platform: Platform) -> Survey:
    shared = {*policy.host_paths, *policy.never_private}
    survey = Survey(tree, platform, parents=policy.private_parents, shared=shared)
    private = {program: survey.private(program) for program in survey.programs}
    hidden, copied, decoding = set(policy.hidden), set[str](), set[str]()
    for rule in rules:
        hidden.update(rule.hidden)
        copied.update(filter(matcher(rule.copied), survey.programs))
        decoding.update(filter(matcher(rule.decoding), survey.programs))
        for glob, paths in rule.private.items():
            for program in filter(matcher([glob]), survey.programs):
                private[program].update(paths)
    private[ELSEWHERE] = set()
    for program in sorted(copied):
        anchor(tree, program, platform)
        private[ELSEWHERE] |= private[program]
    if survey.programs:
        tree.write(PATH_TABLE, encode_path_table(private, hidden, decoding))
    return survey


def private_folders(files: Iterable[str], policy: Policy) -> set[str]:
    """The folders, such as `usr/share/aspell`, that hold these files and could be private."""
    parents = set(policy.private_parents)
    shared = {*policy.host_paths, *policy.never_private, *parents}
    found = set()
    for file in files:
        parts = file.split("/")
        for count in range(2, len(parts) - 1):
            if "/".join(parts[:count]) in parents:
                found.add("/".join(parts[: count + 1]))
    return found - shared
