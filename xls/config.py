"""Settings, and where each one came from."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import msgspec

from xls.fs.documents import convert, edit_toml, parse_toml, read_bytes
from xls.fs.files import write_atomically
from xls.fs.ownership import private_mode
from xls.model.errors import Code, XlsError, check_format, suggest
from xls.model.text import is_text
from xls.model.value import Value
from xls.net.urls import Mirrors, is_folder

FORMAT = 1
FILE = "config.toml"


class Section(Value, frozen=True):
    """A table of settings. Its class variables name those of its keys that are special."""

    paths: ClassVar[tuple[str, ...]] = ()
    """Relative ones count from the file that gives them."""
    places: ClassVar[tuple[str, ...]] = ()
    """Lists in which some items may be such paths."""
    personal: ClassVar[tuple[str, ...]] = ()
    """No project may set these."""
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {}


S = TypeVar("S", bound=Section)


class BuildSettings(Section, frozen=True):
    paths = ("ca-file",)
    # What a build server gives is trusted as the user's own work.
    personal = ("remote", "instance", "headers", "ca-file", "platform", "at-once")

    remote: str = ""
    instance: str = ""
    headers: tuple[str, ...] = ()
    ca_file: str = ""
    platform: dict[str, str] = {}
    at_once: int = 8


class Settings(Section, frozen=True):
    """Those at the top of a file."""

    paths = ("cache-dir",)
    personal = ("cache-dir",)

    format: int = FORMAT
    offline: bool = False
    cache_dir: str = ""
    sources: tuple[str, ...] = ()
    mirrors: dict[str, str] = {}


def _defaults(value: msgspec.Struct, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, key in zip(value.__struct_fields__, value.__struct_encode_fields__, strict=True):
        item = getattr(value, name)
        if isinstance(item, msgspec.Struct):
            yield from _defaults(item, f"{key}.")
        elif key != "format":
            yield prefix + key, item


class Setting(Value, frozen=True):
    key: str
    value: Any
    source: str
    """flag, variable, project, user, system or default."""
    place: str = ""


def shown_value(setting: Setting) -> Any:
    """Its value, but for those of headers, which are credentials."""
    if setting.key != "build.headers":
        return setting.value
    return tuple(f"{one.partition('=')[0]}=***" if "=" in one else "***" for one in setting.value)


def variable_for(key: str) -> str:
    return "XLS_" + re.sub("[.-]", "_", key).upper()


class Schema:
    """The settings that there are. `sources` names those that can be switched off, and `sections`
    gives their tables."""

    def __init__(self, sources: tuple[str, ...], sections: Mapping[str, type[Section]]) -> None:
        self.sources = sources
        self._sections: dict[str, type[Section]] = {**sections, "build": BuildSettings}
        fields = [(name, section, section()) for name, section in self._sections.items()]
        self.kind: Any = msgspec.defstruct("Settings", fields, bases=(Settings,))
        self.defaults = dict(_defaults(self.kind(sources=sources)))

    def known_key(self, key: str) -> str:
        if key not in self.defaults:
            remedy = suggest(key, self.defaults, "`xls config` lists them all")
            raise XlsError(Code.UNKNOWN_KEY, f"there is no setting {key!r}", remedy)
        return key

    def parse_value(self, key: str, text: str, place: str) -> Any:
        """A value as it is typed in a variable or on the command line."""
        default = self.defaults[key]
        if not is_text(text) and place == key:  # A variable may hold any path; a TOML file may not.
            raise XlsError(Code.BAD_SETTING, f"{text!r} is not valid text", "write it in UTF-8")
        if isinstance(default, bool):
            if text.lower() in ("1", "true", "yes", "on", "0", "false", "no", "off"):
                return text.lower() in ("1", "true", "yes", "on")
            expected = "true or false"
        elif isinstance(default, int):
            if text.isdecimal():
                return int(text)
            expected = "a whole number"
        elif isinstance(default, dict):
            if all("=" in pair for pair in text.split()):
                return dict(pair.split("=", 1) for pair in text.split())
            expected = "pairs like FROM=TO, with spaces between them"
        elif isinstance(default, tuple):
            return tuple(item.strip() for item in text.split(",") if item.strip())
        else:
            return text
        raise XlsError(Code.BAD_SETTING, f"{place} is {text!r}", f"set it to {expected}")

    def from_table(self, table: Mapping[str, Any], source: str, path: Path) -> list[Setting]:
        """The settings that a file gives. Relative paths count from the file."""
        check_format(path, table.get("format"), FORMAT)
        given = []
        for key, value in _defaults(convert(table, self.kind, path)):
            section, _, name = key.rpartition(".")
            if name not in (table.get(section, {}) if section else table):
                continue
            if source == "project" and name in self.section_of(key).personal:
                raise XlsError(
                    Code.BAD_SETTING,
                    f"{path} may not set {key}",
                    f"use `xls config set {key} VALUE`",
                )
            given.append(Setting(key, self._anchored(key, value, path.parent), source, str(path)))
        return given

    def from_file(self, path: Path, source: str) -> list[Setting]:
        table = parse_toml(read_bytes(path), path) if path.exists() else {}
        return self.from_table(table, source, path)

    def store_value(self, path: Path, key: str, value: object, *, private: bool) -> None:
        """Set a key in a settings file; None removes it. A mirror's address may hold a password."""
        *sections, name = key.split(".")

        def edit(table: Any) -> None:
            table.setdefault("format", FORMAT)
            for section in sections:
                table = table.setdefault(section, {})
            if value is None:
                table.pop(name, None)
            else:
                table[name] = list(value) if isinstance(value, tuple) else value

        if value is not None:
            value = self._anchored(key, value, Path())
            Config(self, [Setting(key, value, "flag", "the command")])
        old = read_bytes(path) if path.exists() else b""
        mode = private_mode(path.parent) if private and not path.exists() else None
        write_atomically(path, edit_toml(old, path, edit), mode=mode)

    def from_variables(self) -> list[Setting]:
        given = []
        for key in self.defaults:
            name = variable_for(key)
            if text := os.environ.get(name, "").strip():
                value = self._anchored(key, self.parse_value(key, text, name), Path())
                given.append(Setting(key, value, "variable", name))
        return given

    def section_of(self, key: str) -> type[Section]:
        return self._sections.get(key.rpartition(".")[0], Settings)

    def _anchored(self, key: str, value: Any, folder: Path) -> Any:
        section, name = self.section_of(key), key.rpartition(".")[2]
        if name in section.places:
            return tuple(_absolute(one, folder) if is_folder(one) else one for one in value)
        return _absolute(value, folder) if value and name in section.paths else value


def _absolute(path: str, folder: Path) -> str:
    return os.path.abspath(folder / os.path.expanduser(path))


class Config:
    """`layers` go from the weakest to the strongest."""

    def __init__(self, schema: Schema, *layers: list[Setting]) -> None:
        self._switchable = schema.sources
        self.each = {key: Setting(key, value, "default") for key, value in schema.defaults.items()}
        for layer in layers:
            for setting in layer:
                is_sources = setting.key == "sources"
                self.each[setting.key] = self._sources(setting) if is_sources else setting
        table: dict[str, Any] = {}
        for key, setting in self.each.items():
            section, _, name = key.rpartition(".")
            (table.setdefault(section, {}) if section else table)[name] = setting.value
            choices = schema.section_of(key).choices.get(name)
            if choices and setting.value not in choices:
                cause = f"{key} is {setting.value!r} in {setting.place}"
                remedy = f"set it to {', '.join(choices[:-1])} or {choices[-1]}"
                raise XlsError(Code.BAD_SETTING, cause, remedy)
        self.settings: Settings = msgspec.convert(table, schema.kind)

    def section(self, kind: type[S]) -> S:
        return next(one for one in msgspec.structs.astuple(self.settings) if isinstance(one, kind))

    def _sources(self, setting: Setting) -> Setting:
        """A project may switch a source off, and never on."""
        names = tuple(name.lower() for name in setting.value)
        for name in names:
            if name not in self._switchable:
                cause = f"sources has {name!r} in {setting.place}"
                remedy = suggest(
                    name, self._switchable, f"list some of {', '.join(self._switchable)}"
                )
                raise XlsError(Code.BAD_SETTING, cause, remedy)
        if setting.source == "project":
            names = tuple(name for name in names if name in self.each["sources"].value)
        return msgspec.structs.replace(setting, value=names)

    def is_on(self, source: str) -> bool:
        return source in self.settings.sources or source not in self._switchable

    def switched_off(self, source: str, wanted: str) -> XlsError:
        """The error for something that only that source could give."""
        setting = self.each["sources"]
        remedy = f"add {source} to `sources` in {setting.place}"
        if setting.source == "variable":
            remedy = f"add {source} to {setting.place}"
        elif setting.source == "project":
            remedy += " and in your own settings; a project cannot switch a source on"
        cause = f"{wanted} needs the source {source}, which is switched off"
        return XlsError(Code.SOURCE_OFF, cause, remedy)

    def set_by_project(self, prefix: str) -> bool:
        """Whether the project gave a setting whose key starts so."""
        return any(
            setting.source == "project" and key.startswith(prefix)
            for key, setting in self.each.items()
        )

    @property
    def mirrors(self) -> Mirrors:
        return Mirrors(self.settings.mirrors, by_project=self.set_by_project("mirrors"))
