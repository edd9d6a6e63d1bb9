"""xls: a content-addressed store manager for Linux.

The names in `__all__` are the Python API; docs/python.md describes it. All else is private.
"""

from typing import TYPE_CHECKING, Any

from xls.model.release import __version__

if TYPE_CHECKING:
    from xls.api import Home, Package, XlsError, open_home

__all__ = ["Home", "Package", "XlsError", "__version__", "open_home"]


def __getattr__(name: str) -> Any:
    # Not imported above, as every command and worker would pay for it.
    if name not in __all__:
        raise AttributeError(f"module 'xls' has no attribute {name!r}")
    import importlib

    return getattr(importlib.import_module("xls.api"), name)
