"""How packages and ranges are written on npm."""

import re

from xls.model.errors import Code, XlsError
from xls.model.names import NAME
from xls.model.specs import Spec, Words
from xls.model.versions import Clause, Range
from xls.sources import extras

SCHEME = "npm"
SCRIPTS = "scripts"
"""The one extra: `npm:NAME[scripts]` has had its install scripts run."""


def parse(text: str) -> Spec:
    rest, own, others = extras.split(text, parse)
    words = Words.split(rest)
    written, bracket, _ = words.package.strip().partition("[")
    if bracket or ({*map(str.lower, own)} - {SCRIPTS}):
        cause = f"{text!r} has brackets, and npm's packages have no extra but [{SCRIPTS}]"
        raise XlsError(Code.BAD_NAME, cause, f"write 'npm:{written}[{SCRIPTS}]', or npm:{written}")
    name = npm_name(written)
    versions = Range() if words.versions is None else npm_range(words.versions)
    listed = (SCRIPTS, *others) if own else tuple(others)
    return Spec(name, versions, SCHEME, words.hash, listed, scoped(name))


def npm_name(text: str) -> str:
    """The store's name for an npm package: `@types/node` is `types+node`. No name on npm has a
    `+`, so no two are confused."""
    word = r"[a-z0-9._-]+"
    match = re.fullmatch(rf"(?:@({word})/)?({word})", text.strip())
    name = "+".join(filter(None, match.groups())) if match else ""
    if not NAME.fullmatch(name):
        raise XlsError(
            Code.BAD_NAME,
            f"{text!r} is not a name that xls can ask npm for",
            "write it in lower case, like npm:typescript or npm:@angular/cli",
        )
    return name


def scoped(name: str) -> str:
    """npm's name for the store's `types+node`; "" for a name that both spell alike."""
    return "@" + name.replace("+", "/") if "+" in name else ""


def npm_range(text: str) -> Range:
    """A range as npm reads it, in which a version of fewer than three numbers stands for all that
    start so. A word is a tag, and so is `latest`."""
    if text.strip().lower() == "latest":
        return Range((Clause("", "latest"),))
    text = re.sub(r"(?<![^\s|])([^\s|]+)\s+-\s+([^\s|]+)", r">=\1 <=\2", text)
    text = text.replace("~>", "~")
    text = re.sub(r"(?<![^\s|])[xX*](\.[xX*])*(?![^\s|])", "*", text)
    text = re.sub(r"(<=|>|(?<![<>=!])=)\s*(v?\d+(?:\.\d+)?)(?![^\s|,])", r"\1\2.*", text)
    return Range.parse(text)
