"""The table that tells the mapper which paths are a view's; `shims/mapper/paths.c` reads it."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

PATH_TABLE = "xls-paths"
"""Its path in a view."""
ELSEWHERE = ""
"""Stands for every program that runs from outside the view, as a copy does."""
_HEADER = "xls-paths 1"


def encode_path_table(
    private: Mapping[str, Collection[str]], hidden: Iterable[str], decoding: Collection[str] = ()
) -> bytes:
    """`private` has, for each program, the paths that are the view's whatever the host has.
    `hidden` are the paths that the view never serves. `decoding` are the programs that
    decode their own path by the locale. All count from the view's top."""
    programs_with: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for program in sorted({*private, *decoding}):
        own_rules = [f"v/{path}" for path in sorted(private.get(program, ()))]
        if program in decoding:
            own_rules.append("u")
        if own_rules:
            programs_with[tuple(own_rules)].append(program)

    fields = [_HEADER, *(f"h/{path}" for path in sorted(hidden))]
    for rules, programs in programs_with.items():
        fields += ["p" if program == ELSEWHERE else f"p/{program}" for program in programs]
        fields += rules
    return b"".join(os.fsencode(field) + b"\0" for field in [*fields, ""])
