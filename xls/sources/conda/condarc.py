"""What the user's `.condarc` files say of where channels are, and how to reach them."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from xls.fs.documents import read_bytes
from xls.fs.yaml_documents import parse_yaml
from xls.model.errors import Code, XlsError
from xls.net.http import Route

_SYNONYMS = {"channel": "channels", "verify_ssl": "ssl_verify"}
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
    for table in (*map(_table, _files()), _variables()):
        for key, value in table.items():
            earlier = merged.get(key)
            if isinstance(earlier, list):
                merged[key] = value + earlier
            elif isinstance(earlier, dict):
                merged[key] = earlier | value
            else:
                merged[key] = value
    return msgspec.convert(merged, Condarc)


def _files() -> Iterator[Path]:
    home = Path(os.path.expanduser("~"))
    config = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config")
    found = []
    for folder in (Path("/etc/conda"), Path("/var/lib/conda"), config / "conda", home / ".conda"):
        # Unlike `Path.glob`, this passes over a folder that the user may not enter.
        fragments = sorted(glob.glob("condarc.d/*.y*ml", root_dir=folder))
        found += [folder / name for name in (".condarc", "condarc", *fragments)]
    found += [home / ".condarc", Path(os.path.expanduser(os.environ.get("CONDARC", "")))]
    return filter(os.path.isfile, found)


def _variables() -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key in ("channels", "channel_alias", "ssl_verify"):
        if text := os.environ.get(f"CONDA_{key.upper()}", "").strip():
            table[key] = text.replace(",", " ").split() if key == "channels" else text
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
