"""From other managers' words for a tool and its version to ours."""

import re
from collections.abc import Sequence

from msgspec.structs import replace

from xls import catalog
from xls.project.model import Request


def request(file: str, tool: str, versions: Sequence[str], remarks: Sequence[str] = ()) -> Request:
    rules = catalog.version_files()
    written = versions[0] if versions else ""
    asked = Request(tool, written, file, (tool, *versions[:1]))
    backend, name = tool.split(":", 1) if ":" in tool else ("core", tool)
    if backend not in rules.backends:
        return replace(asked, refusal=f"xls has no source like mise's {backend}")
    if scheme := rules.backends[backend]:
        name = f"{scheme}:{name}"
    else:
        name = catalog.policy().aliases.get(name.lower(), name.lower())
    asked, remarks = replace(asked, name=name), list(remarks)
    if not written:
        return replace(asked, refusal="no version is given")
    if len(versions) > 1:
        remarks.append(f"only the first version is installed, not {', '.join(versions[1:])}")
    version = written.removeprefix("prefix:").lower()
    if by_vendor := _group(rules.vendors.get(name, ()), version):
        remarks.append("the version is honoured, but not the vendor")
        version = by_vendor
    version = _group(rules.spellings.get(name, ()), version) or version
    version = _long_term_releases(name).get(version, version)
    version = _group([r"v?(\d.*?)(?:\.[x*])?(?:\.[x*])?"], version) or version
    if version in rules.newest:
        remarks.append("any version fits this, and xls may take one that is not the newest")
        version = "*"
    if version.startswith("lts"):
        return replace(asked, refusal="xls knows no such long-term release")
    if not re.match(r"[\d<>=^~*]", version):
        return replace(asked, refusal="only released versions of the tool itself are on offer")
    return replace(asked, versions=version, remarks=tuple(remarks))


def _group(patterns: Sequence[str], text: str) -> str | None:
    matches = (re.fullmatch(pattern, text) for pattern in patterns)
    return next((match[1] for match in matches if match), None)


def _long_term_releases(tool: str) -> dict[str, str]:
    """`lts/*` is the newest, `lts/-1` the one before it, and `lts/jod` the one of that name."""
    choices: dict[str, str] = {}
    releases = catalog.version_files().lts.get(tool, {})
    for age, (name, version) in enumerate(reversed(releases.items())):
        words = [f"lts/-{age}", f"lts/{name}", f"lts-{name}", *(() if age else ("lts", "lts/*"))]
        choices |= dict.fromkeys(words, version)
    return choices
