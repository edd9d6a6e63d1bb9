"""The table that tells the mapper which paths are a view's; `shims/mapper/paths.c` reads it."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

PATH_TABLE = "xls-paths"
"""Its path in a view."""
ELSEWHERE = ""
"""Stands for every program that runs from outside the view, as a copy does."""
_HEADER = "xls-paths 1"


def encode_path_table(private: Mapping[str, Collection[str]], hidden: Iterable[str]) -> bytes:
    """`private` has, for each program, the paths that are the view's whatever the host has.
    `hidden` are the paths that the view never serves. All count from the view's top."""
    programs_with: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for program, paths in sorted(private.items()):
        if paths:
            programs_with[tuple(sorted(paths))].append(program)

    fields = [_HEADER, *(f"h/{path}" for path in sorted(hidden))]
    for paths, programs in programs_with.items():
        fields += ["p" if program == ELSEWHERE else f"p/{program}" for program in programs]
        fields += [f"v/{path}" for path in paths]
    return b"".join(os.fsencode(field) + b"\0" for field in [*fields, ""])
