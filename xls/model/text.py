"""File names as text."""

import os
import re


def escape_path(path: str) -> str:
    """A path as valid Unicode: `%` and bytes that are not UTF-8 become `%XX`."""
    text = os.fsencode(path).decode("utf-8", "surrogateescape")
    return re.sub("[%\udc80-\udcff]", lambda match: f"%{ord(match[0]) & 0xFF:02X}", text)


def unescape_path(text: str) -> str:
    raw = re.sub(rb"%([0-9A-F]{2})", lambda match: bytes([int(match[1], 16)]), text.encode())
    return os.fsdecode(raw)


def is_text(value: str) -> bool:
    """Whether `value` can be written as UTF-8 and passed to a program."""
    try:
        return b"\0" not in value.encode()
    except UnicodeEncodeError:
        return False
