"""What the user's `.condarc` files say of where channels are, and how to reach them."""

import glob
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from xls.fs.documents import decode_text, read_bytes
from xls.fs.yaml_documents import parse_yaml
from xls.model.errors import Code, XlsError
from xls.model.manifest import META
from xls.net.http import Route

_SYNONYMS = {
    "channel": "channels",
    "verify_ssl": "ssl_verify",
    "add_binstar_token": "add_anaconda_token",
}
_YES = ("true", "yes", "on", "1", "truststore")
_NO = ("false", "no", "off", "0")


class Condarc(msgspec.Struct, frozen=True):
    """The fields have conda's names. Its other settings are passed over."""

    channels: list[str] = []
    channel_alias: str = ""
    default_channels: list[str] = []
    custom_channels: dict[str, str] = {}
    custom_multichannels: dict[str, list[str]] = {}
    mirrored_channels: dict[str, list[str]] = {}
    proxy_servers: dict[str, str | None] = {}
    ssl_verify: bool | str = True
    add_anaconda_token: bool = True

    @property
    def route(self) -> Route:
        proxies = {place: proxy or "" for place, proxy in self.proxy_servers.items()}
        verify = str(self.ssl_verify)
        if verify.lower() in _NO:
            return Route(proxies, verify=False)
        if verify.lower() in _YES:
            verify = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE", "")
        certificates = os.path.expanduser(verify)
        if certificates and not os.path.exists(certificates):
            cause = f"the certificates for conda channels, {certificates}, do not exist"
            raise XlsError(Code.BAD_SETTING, cause, "correct ssl_verify or REQUESTS_CA_BUNDLE")
        return Route(proxies, certificates)


def read() -> Condarc:
    """As in conda, a later file's lists go first, and its other values replace earlier ones."""
    merged: dict[str, Any] = {}
    final: set[str] = set()
    layers = [(_table(path), _final_keys(path)) for path in _files()]
    for table, marked in (*layers, (_variables(), set())):
        for key in table.keys() - final:
            value, earlier = table[key], merged.get(key)
            if isinstance(earlier, list):
                merged[key] = value + earlier
            elif isinstance(earlier, dict):
                merged[key] = earlier | value
            else:
                merged[key] = value
        final |= marked
    return msgspec.convert(merged, Condarc)


def _files() -> Iterator[Path]:
    """In conda's order."""
    home = Path(os.path.expanduser("~"))
    folders = [Path("/etc/conda"), Path("/var/lib/conda"), *_installation()]
    folders += [Path(config, "conda") for config in _variable("XDG_CONFIG_HOME")]
    folders += [home / ".config/conda", home / ".conda"]
    found = [file for folder in folders for file in _files_in(folder)]
    found.append(home / ".condarc")
    for prefix in _variable("CONDA_PREFIX"):
        if not os.path.isdir(prefix / META):  # A project's package has no say in the channels.
            found += _files_in(prefix)
    for named in _variable("CONDARC"):
        found += [named, *_fragments(named)]
    # The active environment may be the installation itself.
    return filter(os.path.isfile, reversed(dict.fromkeys(reversed(found))))


def _variable(name: str) -> list[Path]:
    return [Path(os.path.expanduser(text))] if (text := os.environ.get(name)) else []


def _installation() -> list[Path]:
    """The folder that conda itself lies in. Its command is in `bin` or `condabin` there."""
    command = os.environ.get("CONDA_EXE") or shutil.which("conda")
    folder = Path(os.path.realpath(command)).parent.parent if command else None
    beside = [folder] if folder and os.path.isdir(folder / "conda-meta") else []
    return _variable("CONDA_ROOT") or beside


def _files_in(folder: Path) -> list[Path]:
    return [folder / ".condarc", folder / "condarc", *_fragments(folder / "condarc.d")]


def _fragments(folder: Path) -> list[Path]:
    # Unlike `Path.glob`, this passes over a folder that the user may not enter.
    names = (name for kind in ("*.yml", "*.yaml") for name in glob.glob(kind, root_dir=folder))
    return [folder / name for name in sorted(names)]


def _final_keys(path: Path) -> set[str]:
    """Those that an administrator has marked, so that no later file changes them."""
    marked = re.findall(r"(?m)^(\w+)\s*:.*#!final\b", decode_text(read_bytes(path), path))
    return {_SYNONYMS.get(key, key) for key in marked}


def _variables() -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key in ("channels", "default_channels", "channel_alias", "ssl_verify"):
        if text := os.environ.get(f"CONDA_{key.upper()}", "").strip():
            table[key] = text.replace(",", " ").split() if key.endswith("channels") else text
    return table


def _table(path: Path) -> dict[str, Any]:
    try:
        document = msgspec.convert(parse_yaml(read_bytes(path), path) or {}, dict[Any, Any])
        named = {_SYNONYMS.get(key, key): value for key, value in document.items()}
        table = {
            key: _expanded(named[key])
            for key in Condarc.__struct_fields__
            if named.get(key) is not None
        }
        msgspec.convert(table, Condarc)
    except msgspec.ValidationError as error:
        cause = str(error).replace("`$.", "`")
        raise XlsError(Code.BAD_FILE, f"{path}: {cause}", f"correct {path.name}") from error
    return table


def _expanded(value: object) -> object:
    """conda fills in variables, so that a token need not be in the file."""
    if isinstance(value, list):
        return list(map(_expanded, value))
    if isinstance(value, dict):
        return {key: _expanded(item) for key, item in value.items()}
    return os.path.expandvars(value.strip()) if isinstance(value, str) else value
