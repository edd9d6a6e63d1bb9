"""Placeholders in a tool's path, arguments and variables."""

import re
from collections.abc import Callable, Collection

from xls.model.errors import Code, XlsError, suggest
from xls.model.text import is_text

_PLACEHOLDER = re.compile(r"\$(?:\$|\{([^}]*)\}|<([A-Za-z_][\w:+.-]*)>|(\{))?")
AT_DISPATCH = ("XLINGS_HOME", "XLINGS_DATA")
LIBRARY_KINDS = ("include", "lib", "pkgconfig", "prefix", "aclocal", "sysroot")


def quote(text: str) -> str:
    """`text` as a template that expands to itself."""
    return text.replace("$", "$$")


def substitute(template: str, value_of: Callable[[str], str]) -> str:
    """Replace each placeholder by the template that `value_of` gives for its name.

    The result is in canonical form: every dollar sign is `$$` or starts a `${NAME}`.
    """

    def replacement(match: re.Match[str]) -> str:
        if match[3]:
            raise XlsError(
                Code.BAD_PLACEHOLDER,
                f"{template!r} opens a placeholder and does not close it",
                "close it with }, or write $$ for a dollar sign",
            )
        name = match[1] if match[1] is not None else match[2]
        return "$$" if name is None else value_of(name)

    return _PLACEHOLDER.sub(replacement, template)


def canonical(template: str, *, deps: Collection[str], where: str, own: str = "PREFIX") -> str:
    """`template` in canonical form, after checking that each placeholder will have a value."""
    known = [*AT_DISPATCH, own]
    known += [f"dep:{name}" for name in deps] + [f"libs:{kind}" for kind in LIBRARY_KINDS]

    def keep(name: str) -> str:
        if name in known:
            return f"${{{name}}}"
        usual = f"use XLINGS_HOME, XLINGS_DATA, {own} or dep:NAME; write $$ for a dollar sign"
        raise XlsError(
            Code.UNKNOWN_PLACEHOLDER,
            f"{where} uses the unknown placeholder ${{{name}}}",
            f"declare {name[4:]} as a dependency"
            if name.startswith("dep:")
            else suggest(name, known, usual),
        )

    if not is_text(template):
        raise XlsError(
            Code.BAD_TEXT, f"{where} holds a NUL or is not UTF-8", "write it as plain text"
        )
    return substitute(template, keep)


def split_list(template: str) -> list[str]:
    """The items of a colon-separated template; the colon in `${dep:NAME}` separates nothing."""
    return re.findall(r"(?:\$\$|\$\{[^}]*\}|\$<[^>]*>|[^:])+", template)
