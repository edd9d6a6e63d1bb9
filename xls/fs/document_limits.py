"""How large a file that people write may be. Each limit is far above any real file."""

import re
from pathlib import Path

from xls.model.errors import Code, XlsError

MAX_BYTES = 10**6
MAX_LOCK_BYTES = 16 * 10**6
"""shims/launcher/tokens.c has these two as well."""
MAX_DEPTH = 32
MAX_TABLES = 100_000
MAX_DIGITS = 1000
MAX_DOTS_TO_EDIT = 1000
TOML_TEXT = (
    r'"{3}(?:[^"\\]+|\\[\s\S]|"(?!""))*(?:"{3,5})?|"(?:[^"\\\n]+|\\.)*"?'
    r"|'{3}(?:[^']+|'(?!''))*(?:'{3,5})?|'[^'\n]*'?|#.*"
)
"""A string or a comment. One that is not closed matches too, so that nothing is scanned twice."""


def past_limit(path: Path, what: str) -> XlsError:
    cause = f"{path} {what}, which is past xls's limit"
    return XlsError(Code.TOO_LARGE, cause, "check that it is the right file, and shorten it")


def too_deep(path: Path) -> XlsError:
    cause = f"{path} is nested more than {MAX_DEPTH} deep, which is past xls's limit"
    return XlsError(Code.TOO_DEEP, cause, "make it flatter")


def check_number(text: str, path: Path) -> str:
    if len(text) > MAX_DIGITS:
        raise past_limit(path, f"has a number of more than {MAX_DIGITS:,} digits")
    return text


def check_toml(text: str, path: Path) -> None:
    """Before it is parsed: tomllib takes a kilobyte for each table, and more for a dotted key."""
    skeleton = re.sub(TOML_TEXT, " ", text).replace("[[", "[")
    if re.search(rf"(?:\.[^.=,\n]*){{{MAX_DEPTH}}}", skeleton):
        raise too_deep(path)
    if sum(map(skeleton.count, ".[{")) > MAX_TABLES:
        raise past_limit(path, f"has more than {MAX_TABLES:,} tables and lists")
    check_number(max(re.findall(r"\b\d\w*", skeleton), key=len, default=""), path)


def check_editable(text: str, path: Path) -> None:
    """tomlkit's time grows with the square of the dots in keys."""
    keys = re.findall(r"(?m)(?:^|[{,])([^=,{\n]*)=", re.sub(TOML_TEXT, " ", text))
    if "".join(keys).count(".") > MAX_DOTS_TO_EDIT:
        raise past_limit(path, f"is to be edited and has over {MAX_DOTS_TO_EDIT:,} dots in keys")


def check_depth(document: object, path: Path) -> None:
    level = [document]
    for _ in range(MAX_DEPTH + 1):
        in_tables = [item for one in level if isinstance(one, dict) for item in one.values()]
        in_lists = [item for one in level if isinstance(one, list) for item in one]
        level = in_tables + in_lists
    if level:
        raise too_deep(path)
