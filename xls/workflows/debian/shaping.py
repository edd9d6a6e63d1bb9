"""Applying a recipe's `[view]` rules to a staged view."""

import fnmatch
import os
import posixpath
import re
from collections.abc import Callable, Iterable, Mapping

from xls.archives.tree import Tree
from xls.model.errors import XlsError
from xls.model.manifest import File
from xls.model.recipe import Recipe, Replacement, filled
from xls.model.versions import version_key
from xls.relocate.text import read_text


def matcher(globs: Iterable[str]) -> Callable[[str], bool]:
    """A test of paths against globs, in which `*` also crosses folders."""
    pattern = re.compile("|".join(map(fnmatch.translate, globs)) or "(?!)")
    return lambda path: pattern.match(path) is not None


def with_probes(recipe: Recipe, tree: Tree, words: Mapping[str, str]) -> Recipe | None:
    """The recipe with its `@names@` filled in; None if a probe finds nothing."""
    recipe = filled(recipe, words)
    found = {}
    for name, glob in recipe.view.probe.items():
        paths = [p for p in fnmatch.filter(tree.nodes, glob) if p.count("/") == glob.count("/")]
        if not paths:
            return None
        found[name] = max(map(posixpath.basename, paths), key=lambda v: (version_key(v), len(v), v))
    return filled(recipe, found)


def shape(tree: Tree, recipe: Recipe) -> None:
    rules = recipe.view
    for path in list(filter(matcher(rules.omit), tree.nodes)):
        tree.remove(path)
    for path, target in rules.links.items():
        tree.set_link(path, target)
    for path, text in rules.files.items():
        content = text.encode()
        tree.write(path, content, executable=content.startswith(b"#!"))
    for rule in rules.replace:
        files = [
            p for p in filter(matcher(rule.files), tree.nodes) if isinstance(tree.nodes[p], File)
        ]
        for path in files:
            _replace(tree, path, rule)


def _replace(tree: Tree, path: str, rule: Replacement) -> None:
    old = re.compile(re.escape(os.fsencode(rule.old)))
    if (content := read_text(tree, path)) is not None:
        tree.write(
            path,
            old.sub(lambda match: rule.new.encode(), content),
            executable=tree.file(path).executable,
        )
    elif len(rule.new.encode()) == len(rule.old.encode()):
        spots = [match.start() for match in old.finditer(tree.read(path))]
        tree.overwrite(path, dict.fromkeys(spots, rule.new.encode()))
    else:
        cause = f"the recipe would change the length of a string in the binary {path}"
        raise XlsError("bad-recipe", cause, "make `new` as long as `old`")
