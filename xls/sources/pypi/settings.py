"""Where the user's settings for pip and uv are, and how both are put to pip."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from xls.model.value import Value
from xls.net.cache import key_of


class Settings(Value, frozen=True):
    variables: dict[str, str] = {}
    """pip's variables that say the same as uv's settings."""
    preferred: tuple[str, ...] = ()
    """Indexes that hide the later ones' packages of the same names."""


def _system_folders() -> list[str]:
    return (os.environ.get("XDG_CONFIG_DIRS") or "/etc/xdg").split(":")


def _user_folder() -> str:
    return os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")


def _pip_files() -> list[str]:
    """pip's configuration files. A later one overrides an earlier one."""
    named = os.environ.get("PIP_CONFIG_FILE", "")
    if named == os.devnull:
        return []
    folders = [*(f"{base}/pip" for base in _system_folders()), "/etc"]
    if not os.path.exists(named):
        folders += [os.path.expanduser("~/.pip"), f"{_user_folder()}/pip"]
    return [*(f"{folder}/pip.conf" for folder in (*folders, sys.prefix)), named]


def _uv_files() -> list[Path]:
    """uv's files, of which an earlier one wins. As with `uv tool`, a project's do not count."""
    if named := os.environ.get("UV_CONFIG_FILE"):
        return [Path(os.path.expanduser(named))]
    if os.environ.get("UV_NO_CONFIG", "").lower() in ("1", "true", "yes", "on"):
        return []
    system = [f"{base}/uv/uv.toml" for base in (*_system_folders(), "/etc")]
    files = [f"{_user_folder()}/uv/uv.toml", next(filter(os.path.isfile, system), "")]
    return [Path(file) for file in files if os.path.isfile(file)]


def digest() -> str:
    """A hash of pip's and uv's variables and files."""
    names = sorted(name for name in os.environ if name.startswith(("PIP_", "UV_")))
    found = [f"{name}={os.environ[name]}" for name in names]
    for file in (*map(Path, _pip_files()), *_uv_files()):
        with suppress(OSError):
            found.append(file.read_text(errors="replace"))
    return key_of("\0".join(found))


def _in_pip_files() -> dict[str, str]:
    import configparser

    parser = configparser.RawConfigParser()
    for file in _pip_files():
        with suppress(configparser.Error, UnicodeError):  # pip itself says what is wrong.
            parser.read(file)
    found: dict[str, str] = {}
    for section in filter(parser.has_section, ("global", "download")):
        found |= {key.replace("_", "-").lstrip("-"): value for key, value in parser.items(section)}
    return found


def for_pip() -> Settings:
    """uv's settings, merged with pip's own.

    Lists are joined. The default index is that of pip's variable, else of uv's variables, else of
    pip's files, else of uv's files."""
    from xls.sources.pypi import uv

    variables, files = uv.from_variables(), list(map(uv.from_file, _uv_files()))
    layers, configured = [variables, *files], _in_pip_files()
    told: dict[str, str] = {}

    def join(key: str, values: list[str]) -> None:
        name = "PIP_" + key.upper().replace("-", "_")
        if values:
            told[name] = " ".join([*values, os.environ.get(name) or configured.get(key, "")])

    extra = [index for layer in layers for index in layer.indexes]
    join("extra-index-url", extra)
    join("find-links", [place for layer in layers for place in layer.find_links])
    join("trusted-host", [host for layer in layers for host in layer.insecure_hosts])
    if not os.environ.get("PIP_INDEX_URL"):
        deciding = [variables] if "index-url" in configured else layers
        if default := next((layer.default for layer in deciding if layer.default), ""):
            told["PIP_INDEX_URL"] = default
        if next((layer.no_index for layer in deciding if layer.no_index is not None), False):
            told["PIP_NO_INDEX"] = "1"
    strategy = next((layer.strategy for layer in layers if layer.strategy), "first-index")
    return Settings(told, tuple(extra) if strategy == "first-index" else ())
