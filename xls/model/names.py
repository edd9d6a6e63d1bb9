"""What may be called a package, a version, an environment, a command or a variable."""

import re
from collections.abc import Iterable

from xls.model.errors import Code, XlsError
from xls.model.text import is_text

LAUNCHER = "xls-launcher"
PROJECT_FILE = "xls.toml"
LOCK_FILE = "xls.lock"
KEPT = "XLS_PROJECT"
"""The variable by which descendants keep a project; see `shims/common/projects.h`."""
BUILD_MARK = "xls-project"
MAPPER = "libxls-mapper.so.1"
AUDITOR = "libxls-auditor.so.1"
RUNTIME_FOLDER = ".runtime"
"""Holds those two at the top of the store. Their bytes depend on the compiler that built xls, so
no entry may; the number in their names is that of their interface with entries."""
GLOBAL_FOLDER = "global"
"""Where, in the home, package managers put what they install globally."""
HASH_LENGTH = 32
LABEL = re.compile(r"[A-Za-z0-9][A-Za-z0-9+._-]{0,99}")
NAME = re.compile(r"[a-z0-9][a-z0-9+._-]{0,99}")
VERSION = re.compile(r"[A-Za-z0-9][A-Za-z0-9+._~-]{0,99}")
ENTRY_ID = re.compile(rf"({NAME.pattern})/({VERSION.pattern})-([0-9a-f]{{{HASH_LENGTH}}})")


def package_name(text: str) -> str:
    """`text` as a package name. Names have no case."""
    name = text.strip().lower()
    if not NAME.fullmatch(name):
        raise XlsError(
            Code.BAD_NAME,
            f"{text!r} is not a package name",
            "use letters, digits and + . _ -, starting with a letter or digit",
        )
    return name


def package_version(text: str) -> str:
    version = text.strip()
    # A version that ended in a hash would make its readable link look like an entry.
    if not VERSION.fullmatch(version) or ENTRY_ID.fullmatch(f"x/{version}"):
        raise XlsError(
            Code.BAD_VERSION,
            f"{text!r} is not a version",
            "use letters, digits and + . _ ~ -, starting with a letter or digit, like 1.2.0",
        )
    return version


def label(text: str, what: str) -> str:
    """`text` as the name of an environment, a repository or a key."""
    if not LABEL.fullmatch(text):
        raise XlsError(
            Code.BAD_NAME,
            f"{text!r} cannot name {what}",
            "use letters, digits and + . _ -, starting with a letter or digit",
        )
    return text


def variable_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", text):
        raise XlsError(
            Code.BAD_VARIABLE,
            f"{text!r} is not a variable name",
            "use letters, digits and _, not starting with a digit",
        )
    return text


def is_command_name(text: str) -> bool:
    return is_text(text) and "/" not in text and text[:1] not in ("", ".") and text != LAUNCHER


def entries_named_in(texts: Iterable[str]) -> set[str]:
    """The ids in the store paths that these texts hold."""
    return {match[1] for match in re.finditer(f"/store/({ENTRY_ID.pattern})", "\n".join(texts))}


def split_id(entry_id: str) -> tuple[str, str, str]:
    """The name, version and hash in `name/version-hash`."""
    match = ENTRY_ID.fullmatch(entry_id)
    if match is None:
        raise XlsError(
            Code.BAD_ENTRY, f"{entry_id!r} does not name a store entry", "run `xls verify --repair`"
        )
    return match[1], match[2], match[3]


def short(entry_id: str) -> str:
    """An entry as people write it: `name@version`."""
    name, version, _ = split_id(entry_id)
    return f"{name}@{version}"
