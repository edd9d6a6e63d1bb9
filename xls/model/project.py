"""`xls.toml`."""

import re
from collections.abc import Mapping
from typing import Any

from xls.model.errors import Code, XlsError, suggest
from xls.model.platform import Platform, machine_name
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.versions import Range

FORMAT = 1
_WORDS = ("linux", "x86_64", "aarch64", "riscv64", "i686", "macos", "darwin", "windows", "freebsd")


class Patch(Value, frozen=True):
    path: str = ""
    recipe: str = ""
    version: str = ""
    deps: tuple[str, ...] = ()


class Vendor(Value, frozen=True):
    path: str
    key: str


class Needs(Value, frozen=True):
    tools: dict[str, str] = {}
    dev_tools: dict[str, str] = {}
    host: dict[str, str] = {}
    env: dict[str, str] = {}


class ProjectFile(Needs, frozen=True):
    format: int = FORMAT
    prefer: tuple[str, ...] = ()
    platform: dict[str, Needs] = {}
    patch: dict[str, Patch | str] = {}
    vendor: Vendor | None = None
    config: dict[str, Any] = {}

    def needs_on(self, platform: Platform) -> Needs:
        """The plain tables, overlaid with those of each `[platform.X]` that describes this one."""
        layers = [self, *(needs for key, needs in self.platform.items() if selects(key, platform))]

        def tools(tables: list[dict[str, str]]) -> dict[str, str]:
            return {key.strip().lower(): value for table in tables for key, value in table.items()}

        return Needs(
            tools([layer.tools for layer in layers]),
            tools([layer.dev_tools for layer in layers]),
            {key: value for layer in layers for key, value in layer.host.items()},
            {key: value for layer in layers for key, value in layer.env.items()},
        )


def selects(selector: str, platform: Platform) -> bool:
    """Whether every word of `linux`, `x86_64` or `aarch64-linux` is true of `platform`."""
    typed = selector.lower().replace("x86-64", "x86_64").split("-")
    words = ["linux" if word == "gnu" else machine_name(word) for word in typed]
    for word in words:
        if word not in _WORDS:
            remedy = suggest(word, _WORDS, "use words like linux, x86_64 and aarch64, joined by -")
            raise XlsError(Code.UNKNOWN_KEY, f"{selector!r} is not a platform", remedy)
    return all(word in ("linux", platform.machine) for word in words)


def specs_of(table: Mapping[str, str]) -> list[Spec]:
    return [
        Spec.parse(f"{name}@{wanted}" if wanted.strip() else name) for name, wanted in table.items()
    ]


def host_spec(text: str) -> Spec:
    """A pkg-config module and a range. Unlike a package's, its name keeps its case."""
    name, _, wanted = text.strip().partition("@")
    if not re.fullmatch(r"\w[\w+.-]*", name):
        raise XlsError(Code.BAD_NAME, f"{name!r} is not a pkg-config module", "name one like zlib")
    return Spec(name, Range.parse(wanted or "*"))
