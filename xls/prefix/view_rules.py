"""Applying a recipe's `[view]` rules to a staged view."""

import fnmatch
import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping

from xls.archives.tree import Tree, unsafe
from xls.model.errors import Code, XlsError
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
    for name, pattern in recipe.view.probe.items():
        values = sorted(
            match[1] for match in map(re.compile(pattern).fullmatch, tree.nodes) if match
        )
        if not values:
            return None
        found[name] = max(values, key=version_key)
    return filled(recipe, found)


def shape(tree: Tree, recipe: Recipe) -> None:
    rules = recipe.view
    for path in list(filter(matcher(rules.omit), tree.nodes)):
        tree.remove(path)
    for path, place in rules.moves.items():
        if path in tree.nodes:
            tree.take(tree, path, place)
    for glob, folder in rules.unpack.items():
        for path in sorted(filter(matcher([glob]), tree.nodes)):
            _unpack(tree, path, folder)
    for path, target in rules.links.items():
        tree.set_link(path, target)
    for path, text in rules.files.items():
        content = text.encode()
        tree.write(path, content, executable=content.startswith(b"#!"))
    for glob, name in rules.beside.items():
        for folder in {posixpath.dirname(path) for path in filter(matcher([glob]), tree.nodes)}:
            if f"{folder}/{name}" not in tree.nodes:
                tree.write(f"{folder}/{name}", b"")
    for rule in rules.replace:
        for path in list(filter(matcher(rule.files), tree.nodes)):
            if isinstance(tree.nodes[path], File):
                _replace(tree, path, rule)


def _unpack(tree: Tree, path: str, folder: str) -> None:
    """What a package has already put in the folder stays."""
    with zipfile.ZipFile(tree.on_disk(path)) as archive:
        for member in archive.infolist():
            place = posixpath.normpath(f"{folder}/{member.filename}")
            if not place.startswith(f"{folder}/"):
                raise unsafe(member.filename, f"leads out of the folder that {path} unpacks into")
            if not member.is_dir() and place not in tree.nodes:
                tree.write(place, archive.read(member))


def _replace_in_zip(path: str, rule: Replacement) -> bytes:
    output = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(output, "w") as changed:
        for member in source.infolist():
            content = source.read(member)
            if member.filename == rule.member:
                content = content.replace(rule.old.encode(), rule.new.encode())
            # Not compressed: the bytes, and so the hash, would depend on the host's zlib.
            changed.writestr(member, content, zipfile.ZIP_STORED)
    return output.getvalue()


def _replace(tree: Tree, path: str, rule: Replacement) -> None:
    old, new = rule.old.encode(), rule.new.encode()
    if rule.member:
        tree.write(path, _replace_in_zip(tree.on_disk(path), rule))
    elif (content := read_text(tree, path)) is not None:
        tree.write(path, content.replace(old, new), executable=tree.file(path).executable)
    elif len(new) == len(old):
        spots = [match.start() for match in re.finditer(re.escape(old), tree.read(path))]
        if spots:
            tree.overwrite(path, dict.fromkeys(spots, new))
    else:
        cause = f"the recipe would change the length of a string in the binary {path}"
        raise XlsError(Code.BAD_RECIPE, cause, "make `new` as long as `old`")
