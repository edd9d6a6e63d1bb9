"""xls: a content-addressed store manager for Linux.

The names in `__all__` are the Python API; docs/python.md describes it. All else is private.
"""

from xls.model.release import __version__

TYPE_CHECKING = False  # Importing typing would delay every command's handling of Ctrl-C.
if TYPE_CHECKING:
    from xls.api import Home, Package, XlsError, open_home

__all__ = ["Home", "Package", "XlsError", "__version__", "open_home"]


def __getattr__(name: str) -> object:
    # Not imported above, as every command and worker would pay for it.
    if name not in __all__:
        raise AttributeError(f"module 'xls' has no attribute {name!r}")
    import importlib

    return getattr(importlib.import_module("xls.api"), name)
