"""Reading the files in which other version managers pin tools, such as `.tool-versions`."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from xls import catalog
from xls.fs.documents import decode_text, parse_toml, read_bytes, refuse_conflict_marks
from xls.model.errors import Code, XlsError
from xls.model.specs import Spec
from xls.model.value import Value
from xls.sources.names import unaliased


class Request(Value, frozen=True):
    """One tool, as a file has it."""

    file: str
    tool: str
    versions: tuple[str, ...]
    remarks: tuple[str, ...] = ()
    """What else the file asks of this tool, that xls does not do."""

    def __str__(self) -> str:
        return f"{self.file}: {' '.join([self.tool, *self.versions[:1]])}"


class VersionFiles(Value, frozen=True):
    """What the files around one folder come to."""

    contents: dict[str, bytes]
    """Every file that counts, by its path from that folder. One that is absent is empty."""
    tools: dict[Spec, Request]
    warnings: tuple[str, ...]
    refused: tuple[str, ...]
    """A line for each tool that cannot be honoured."""


def first_with_files(folders: Iterable[Path]) -> Path | None:
    names = catalog.version_files().names
    for folder in folders:
        if any(os.path.isfile(folder / name) for name in names):
            return folder
    return None


def read(folder: Path) -> VersionFiles:
    """The files of `folder`, and then those above it in the same git checkout."""
    contents: dict[str, bytes] = {}
    requests: list[Request] = []
    for above in _ways_up(folder):
        for name in catalog.version_files().names:
            file = above + name
            present = os.path.isfile(folder / file)
            contents[file] = read_bytes(folder / file) if present else b""
            requests += _requests(file, contents[file], folder / file)
    return _settle(contents, requests)


def _ways_up(folder: Path) -> list[str]:
    """The relative paths "", "../" and so on, up to the top of its git checkout if it has one."""
    for height, above in enumerate((folder, *folder.parents)):
        if os.path.exists(above / ".git"):
            return ["../" * steps for steps in range(height + 1)]
    return [""]


def _requests(file: str, data: bytes, path: Path) -> Iterator[Request]:
    rules = catalog.version_files()
    if path.name in rules.mise:
        yield from _from_mise(file, parse_toml(data, path))
        return
    text = decode_text(data, path)
    refuse_conflict_marks(text, path)
    if path.name in rules.rustup and (path.suffix == ".toml" or "=" in text) and text.strip():
        yield from _from_rustup(file, parse_toml(data, path))
        return
    lines = [line.partition("#")[0].split() for line in text.split("\n")]
    lines = [[word.strip("\"'") for word in words] for words in lines if words]
    if path.name in rules.asdf:
        yield from (Request(file, tool, tuple(versions)) for tool, *versions in lines)
        return
    # nvm allows settings beside the version.
    lines = [words for words in lines if not re.match(r"[A-Za-z_]\w*\s*=", " ".join(words))]
    if lines:
        tool = rules.single.get(path.name, "rust")
        yield Request(file, tool, tuple(" ".join(words) for words in lines))


def _from_mise(file: str, document: Mapping[str, Any]) -> Iterator[Request]:
    tools = document.get("tools", {})
    if not isinstance(tools, dict):
        raise XlsError(
            Code.BAD_FILE, f"{file}: tools is not a table", "put the tools below [tools]"
        )
    for tool, given in tools.items():
        choices = given if isinstance(given, list) else [given]
        tables = [one if isinstance(one, dict) else {"version": one} for one in choices]
        tables = [table for table in tables if "linux" in str(table.get("os", "linux"))]
        if tables:
            options = sorted(tables[0].keys() - {"version", "os"})
            remarks = tuple(f"its option {option} is not applied" for option in options)
            versions = tuple(str(table.get("version", "")) for table in tables)
            yield Request(file, tool, versions, remarks)


def _from_rustup(file: str, document: Mapping[str, Any]) -> Iterator[Request]:
    toolchain = document.get("toolchain")
    if not isinstance(toolchain, dict):
        raise XlsError(Code.BAD_FILE, f"{file} has no [toolchain]", "add one, with a channel")

    def listed(key: str) -> list[str]:
        items = toolchain.get(key, [])
        return [str(item) for item in (items if isinstance(items, list) else [items])]

    included = catalog.version_files().components["rust"]
    missing = [f"component {name}" for name in listed("components") if name not in included]
    missing += [f"target {name}" for name in listed("targets")]
    channel = toolchain.get("channel", "stable")
    if "path" in toolchain:
        channel = f"path:{toolchain['path']}"
    remarks = tuple(f"the {what} is not added" for what in missing)
    yield Request(file, "rust", (str(channel),), remarks)


def _settle(contents: dict[str, bytes], requests: list[Request]) -> VersionFiles:
    """Of several requests for one tool, the first wins."""
    first: dict[str, Request] = {}
    tools: dict[Spec, Request] = {}
    warnings: list[str] = []
    refused: list[str] = []
    for request in requests:
        try:
            package = _package(request.tool)
            winner = first.setdefault(package.key, request)
            if winner is not request:
                if _disagree(package, winner, request):
                    warnings.append(f"{request} is passed over for {winner}")
            elif request.versions[:1] == ("system",):
                warnings.append(f"{request} is left to your environment, or else the host")
            else:
                spec, remarks = _spec(package, request)
                tools[spec] = request
                warnings += [f"{request}: {remark}" for remark in remarks]
        except XlsError as error:
            refused.append(f"{request}: {error.cause}")
    if not requests:
        warnings.append("the version files here pin no tools")
    return VersionFiles(contents, tools, tuple(warnings), tuple(refused))


def _disagree(package: Spec, winner: Request, other: Request) -> bool:
    """A folder that overrides one above it does so on purpose."""
    if winner.file.count("../") != other.file.count("../"):
        return False
    try:
        return _spec(package, winner)[0] != _spec(package, other)[0]
    except XlsError:
        return winner.versions != other.versions


def _package(tool: str) -> Spec:
    backend, colon, name = tool.partition(":")
    scheme = catalog.version_files().backends.get(backend) if colon else ""
    if scheme is None:
        raise _refusal(f"xls has no source like mise's {backend}")
    if scheme:
        return Spec.parse(f"{scheme}:{name}")
    return unaliased(Spec.parse(name or tool))


def _spec(package: Spec, request: Request) -> tuple[Spec, list[str]]:
    """What to install, and how that falls short of the request."""
    if not request.versions or not request.versions[0]:
        raise _refusal("no version is given")
    rules, remarks = catalog.version_files(), list(request.remarks)
    if len(request.versions) > 1:
        remarks.append(
            f"only the first version is installed, not {', '.join(request.versions[1:])}"
        )
    version = request.versions[0].removeprefix("prefix:").lower()
    if by_vendor := _group(rules.vendors.get(package.key, ()), version):
        remarks.append("the version is honoured, but not the vendor")
        version = by_vendor
    version = _group(rules.spellings.get(package.key, ()), version) or version
    if version in rules.newest:
        remarks.append("any version fits this, and xls may take one that is not the newest")
        return package, remarks
    if version.startswith("lts"):
        version = _long_term_release(package, version)
    version = re.sub(r"^v(?=\d)", "", version)
    if not re.match(r"[\d<>=^~*]", version):
        raise _refusal("only released versions of the tool itself are on offer")
    return Spec.parse(f"{package}@{version}"), remarks


def _group(patterns: tuple[str, ...], text: str) -> str | None:
    matches = (re.fullmatch(pattern, text) for pattern in patterns)
    return next((match[1] for match in matches if match), None)


def _long_term_release(package: Spec, text: str) -> str:
    """`lts/*` is the newest, `lts/-1` the one before it, and `lts/jod` the one of that name."""
    releases = catalog.version_files().lts.get(package.key, {})
    newest_first = list(releases.values())[::-1]
    choices = {f"lts/-{age}": version for age, version in enumerate(newest_first)}
    if releases:
        choices["lts"] = choices["lts/*"] = newest_first[0]
    for name, version in releases.items():
        choices |= {f"lts/{name}": version, f"lts-{name}": version}
    if text not in choices:
        raise _refusal("xls knows no such long-term release")
    return choices[text]


def _refusal(cause: str) -> XlsError:
    return XlsError(Code.BAD_SPEC, cause, "name a version")
