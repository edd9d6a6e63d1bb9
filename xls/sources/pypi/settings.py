"""Where the user's settings for pip and uv are, and how both are put to pip."""

import os
import sys
from pathlib import Path

from xls.fs.documents import read_bytes
from xls.net.cache import key_of
from xls.sources.pypi import uv


def _system_folders() -> list[str]:
    return (os.environ.get("XDG_CONFIG_DIRS") or "/etc/xdg").split(":")


def _user_folder() -> str:
    return os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")


def _pip_files() -> list[Path]:
    """All that pip may read. It is for pip to say which of them count, and in what order."""
    folders = [f"{base}/pip" for base in (*_system_folders(), _user_folder())]
    folders += ["/etc", os.path.expanduser("~/.pip"), sys.prefix]
    named = Path(os.environ.get("PIP_CONFIG_FILE", ""))
    return [named, *(Path(folder, "pip.conf") for folder in folders)]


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
    for file in (*_pip_files(), *_uv_files()):
        if os.path.isfile(file) and os.access(file, os.R_OK):
            found.append(read_bytes(file).decode(errors="replace"))
    return key_of("\0".join(found))


def for_pip() -> tuple[dict[str, str], uv.Places]:
    """Variables for pip, and what uv's settings add to pip's own. The default index is that of
    pip's variable, else of uv's variables, else of pip's files, else of uv's files."""
    layers = [uv.from_variables(), *map(uv.from_file, _uv_files())]
    strategy = next((one.strategy for one in layers if one.strategy), "first-index")
    ignored = {
        index: codes for one in layers[::-1] for index, codes in one.ignored_statuses.items()
    }
    if strategy != "first-index":  # uv then takes a refusal for a lack.
        ignored = {index: (*codes, 401, 403) for index, codes in ignored.items()}
    outranks_files = layers[0].default and not os.environ.get("PIP_INDEX_URL")
    return {"PIP_INDEX_URL": layers[0].default} if outranks_files else {}, uv.Places(
        default=next((one.default for one in layers if one.default), ""),
        indexes=tuple(index for one in layers for index in one.indexes),
        find_links=tuple(place for one in layers for place in one.find_links),
        insecure_hosts=tuple(host for one in layers for host in one.insecure_hosts),
        no_index=next((one.no_index for one in layers if one.no_index is not None), False),
        strategy=strategy,
        ignored_statuses=ignored,
        cutoffs={key: time for one in layers[::-1] for key, time in one.cutoffs.items()},
    )
