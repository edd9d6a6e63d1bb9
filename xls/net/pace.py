"""Telling a slow line from a server that only drips bytes, and so would never time out."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

PATIENCE = 30.0
"""The seconds of waiting within which `ENOUGH` bytes must arrive."""
ENOUGH = 4096


class TooSlow(Exception):
    def __init__(self) -> None:
        super().__init__(f"the server is too slow: under {ENOUGH} bytes in {PATIENCE:g} seconds")


def is_fast_enough(size: int, seconds: float) -> bool:
    return size * PATIENCE > ENOUGH * seconds


class Pace:
    """Only time spent waiting counts, so a slow disk is not blamed on the server."""

    def __init__(self) -> None:
        self._waited, self._size = 0.0, 0

    @contextmanager
    def waiting(self) -> Iterator[None]:
        if self._waited > PATIENCE:
            raise TooSlow
        start = time.monotonic()
        yield
        self._waited += time.monotonic() - start

    def arrived(self, size: int) -> None:
        self._size += size
        if self._size >= ENOUGH:
            self._waited, self._size = 0.0, 0
