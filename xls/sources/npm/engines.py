"""What a package's `engines.node` says, in the ranges of xls."""

import functools
from contextlib import suppress

from xls.model.errors import XlsError
from xls.model.versions import Range
from xls.sources.npm.grammar import npm_range


@functools.cache
def as_range(text: str) -> Range:
    """Any version, if the text cannot be read: it is only advice to npm too."""
    with suppress(XlsError):
        if any(map(str.isdigit, text)):
            return npm_range(text)
    return Range()
