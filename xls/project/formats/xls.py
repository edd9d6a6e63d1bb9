"""`xls.toml`."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from msgspec import field

from xls.fs.documents import convert, parse_toml
from xls.model import placeholders
from xls.model.errors import Code, XlsError, check_format, suggest
from xls.model.names import PROJECT_FILE
from xls.model.platform import machine_name
from xls.model.search_paths import SEARCH_PATHS
from xls.model.value import Value
from xls.project.model import Patch, Project, Request, Variable
from xls.sources.remotes import Remote
from xls.sources.settings import schema

FORMAT = 1
_WORDS = ("linux", "x86_64", "aarch64", "riscv64", "i686", "macos", "darwin", "windows", "freebsd")


class _Vendor(Value, frozen=True):
    path: str
    key: str


class _Tool(Value, frozen=True):
    version: str = "*"
    plugins: tuple[str, ...] = field(default=(), name="with")
    path: str = ""


class _Layer(Value, frozen=True):
    tools: dict[str, str | _Tool] = {}
    dev_tools: dict[str, str | _Tool] = {}
    host: dict[str, str] = {}
    env: dict[str, str] = {}


class _File(_Layer, frozen=True):
    """shims/launcher/fingerprint.c lists the keys that can change a tool or a variable."""

    format: int = FORMAT
    prefer: tuple[str, ...] = ()
    platform: dict[str, _Layer] = {}
    patch: dict[str, Patch | str] = {}
    vendor: _Vendor | None = None
    config: dict[str, Any] = {}


def read(folder: Path, data: bytes) -> Project:
    path = folder / PROJECT_FILE
    document = parse_toml(data, path)
    if isinstance(document.get("format"), int):
        check_format(path, document["format"], FORMAT)
    file = convert(document, _File, path)
    layers: dict[tuple[str, ...], _Layer] = {(): file}
    layers |= {("platform", selector): layer for selector, layer in file.platform.items()}
    requests, host, variables, warnings = [], [], [], []
    for key, layer in layers.items():
        only_on = _words(key[1]) if key else frozenset()
        requests += _requests(layer.dev_tools, (*key, "dev-tools"), only_on)
        requests += _requests(layer.tools, (*key, "tools"), only_on)
        host += _requests(layer.host, (*key, "host"), only_on)
        for name, text in layer.env.items():
            variables.append(Variable(name, _template(text, folder), only_on=only_on))
            warnings += [f"{path}: {warning}" for warning in _bare_dollars(name, text)]
    vendor = None
    if file.vendor and (folder / file.vendor.path).is_dir():
        vendor = Remote("vendor", str(folder / file.vendor.path), (file.vendor.key,))
    return Project(
        folder,
        {PROJECT_FILE: data},
        requests=tuple(requests),
        host=tuple(host),
        variables=tuple(variables),
        prefer=file.prefer,
        patches={key: Patch(to) if isinstance(to, str) else to for key, to in file.patch.items()},
        settings=schema().from_table(file.config, "project", path),
        vendor=vendor,
        warnings=tuple(warnings),
    )


def _requests(
    table: Mapping[str, str | _Tool], key: tuple[str, ...], words: frozenset[str]
) -> list[Request]:
    tools = {name: _Tool(one) if isinstance(one, str) else one for name, one in table.items()}
    return [
        Request(
            name,
            tool.version,
            PROJECT_FILE,
            (*key, name),
            dev="dev-tools" in key,
            plugins=tool.plugins,
            path=tool.path,
            only_on=words,
        )
        for name, tool in tools.items()
    ]


def _template(text: str, folder: Path) -> str:
    own = dict.fromkeys(("PROJECT", "PREFIX"), placeholders.quote(str(folder)))
    return placeholders.substitute(text, lambda name: own.get(name, f"${{{name}}}"))


def _bare_dollars(name: str, text: str) -> Iterator[str]:
    """Each `$NAME` that a shell would expand and xls does not. The loader expands its own three."""
    for word in list(dict.fromkeys(re.findall(r"\$\$|\$[A-Za-z_]\w*", text)))[:10]:
        advice = f"write ${word} if that is meant"
        if word == f"${name}" and name in SEARCH_PATHS:
            advice = "leave it out, as the folders that you name are put before the present ones"
        elif word[1:] in ("PROJECT", *placeholders.AT_DISPATCH):
            advice = f"write ${{{word[1:]}}} for its value"
        if word not in ("$$", "$ORIGIN", "$LIB", "$PLATFORM"):
            yield f"{word} in {name} is not expanded; {advice}"


def _words(selector: str) -> frozenset[str]:
    """Those of `linux`, `x86_64` or `aarch64-linux`."""
    typed = selector.lower().replace("x86-64", "x86_64").split("-")
    words = ["linux" if word == "gnu" else machine_name(word) for word in typed]
    for word in words:
        if word not in _WORDS:
            remedy = suggest(word, _WORDS, "use words like linux, x86_64 and aarch64, joined by -")
            raise XlsError(Code.UNKNOWN_KEY, f"{selector!r} is not a platform", remedy)
    return frozenset(words)
