"""What macOS adds to an archive unasked. A file is known by its name and its content together."""

from xls.archives.tree import Tree
from xls.model.manifest import FOLDER

_APPLE_DOUBLE = b"\x00\x05\x16\x07"
_FINDER_SETTINGS = b"\0\0\0\1Bud1"
_FORKS = "__MACOSX"


def _is_litter(tree: Tree, path: str) -> bool:
    name = path.rpartition("/")[2]
    if not (name.startswith("._") or name == ".DS_Store"):
        return False
    with open(tree.on_disk(path), "rb") as stream:
        head = stream.read(len(_FINDER_SETTINGS))
    return head in (b"", _FINDER_SETTINGS) if name == ".DS_Store" else head[:4] == _APPLE_DOUBLE


def drop_litter(tree: Tree) -> None:
    for path in [path for path, _ in tree.files() if _is_litter(tree, path)]:
        tree.remove(path)
    for folder in [path for path in tree.nodes if path.rpartition("/")[2] == _FORKS]:
        if all(tree.nodes.get(path) is FOLDER for path in [folder, *tree.below(folder)]):
            tree.remove(folder)
