"""What conda's Python runs when it starts, in a venv too. It has no mapper to do that for it."""

import posixpath

from xls.archives.tree import Tree

SITECUSTOMIZE = '''\
"""Lets the programs that Python starts keep the xls project that it was started in."""

import os
import sys


def _is_installed(folder, homes):
    key = 0xCBF29CE484222325
    for byte in os.fsencode(folder):
        key = (key ^ byte) * 0x100000001B3 % 2**64
    return any(os.path.exists("%s/.xls/projects/%016x" % (home, key)) for home in homes)


def _keep_project():
    folders = [folder.rstrip("/") for folder in os.environ.get("PATH", "").split(":")]
    homes = [os.path.dirname(folder) for folder in folders if folder.endswith("/shims")]
    folder = os.getcwd() if homes else "/"
    while folder not in ("/", os.environ.get("XLS_PROJECT")):
        marks = (folder + name for name in ("/xls.toml", "/xls.lock", "/xls-project"))
        if any(map(os.path.exists, marks)) and _is_installed(folder, homes):
            os.environ["XLS_PROJECT"] = folder
            return
        folder = os.path.dirname(folder)


def _run_the_hidden_one():
    """This file comes before any of the same name in site-packages."""
    from _frozen_importlib import _load
    from _frozen_importlib_external import PathFinder

    later = sys.path[sys.path.index(os.path.dirname(__file__)) + 1 :]
    spec = PathFinder.find_spec("sitecustomize", later)
    if spec and spec.origin != __file__:
        _load(spec)


try:
    _keep_project()
except OSError:
    pass
if os.path.dirname(__file__) in sys.path:
    _run_the_hidden_one()
'''


def keep_projects(tree: Tree, modules: str) -> None:
    """`modules` is the tree's `lib/pythonX.Y/site-packages`, which a venv does not read."""
    path = f"{posixpath.dirname(modules)}/sitecustomize.py"
    if path not in tree.nodes:
        tree.write(path, SITECUSTOMIZE.encode())
