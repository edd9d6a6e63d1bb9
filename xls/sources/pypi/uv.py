"""What uv.toml and uv's variables say about where packages are."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import msgspec
from msgspec.structs import replace
from packaging.utils import canonicalize_name

from xls.fs.documents import parse_toml, read_bytes
from xls.model.errors import Code, XlsError
from xls.model.text import is_text
from xls.model.value import Value
from xls.sources.pypi.cutoffs import cutoff


class Places(Value, frozen=True):
    """What one file, or the variables, say."""

    default: str = ""
    indexes: tuple[str, ...] = ()
    find_links: tuple[str, ...] = ()
    insecure_hosts: tuple[str, ...] = ()
    no_index: bool | None = None
    strategy: str = ""
    ignored_statuses: dict[str, tuple[int, ...]] = {}
    """For each index, the HTTP statuses that say only that it lacks a project."""
    cutoffs: dict[str, str] = {}
    """`exclude-newer` by project, by index, and under "" for all else; "" stands for none."""


class _Index(msgspec.Struct, frozen=True, rename="kebab"):
    url: str
    name: str = ""
    default: bool = False
    explicit: bool = False
    """It serves only the packages that a project ties to it, so no tool."""
    format: str = "simple"
    ignore_error_codes: tuple[int, ...] | None = None
    exclude_newer: Any = None


class _Options(msgspec.Struct, frozen=True, rename="kebab"):
    """uv has many more, which are not about places."""

    index: tuple[_Index, ...] = ()
    index_url: str = ""
    extra_index_url: tuple[str, ...] = ()
    find_links: tuple[str, ...] = ()
    allow_insecure_host: tuple[str, ...] = ()
    no_index: bool | None = None
    index_strategy: str = ""
    exclude_newer: Any = None
    exclude_newer_package: dict[str, Any] = {}


def from_file(path: Path) -> Places:
    """A key of `[pip]` counts where the top of the file lacks it."""
    document = parse_toml(read_bytes(path), path)
    for_pip = document.get("pip")
    if isinstance(for_pip, dict):
        document = for_pip | document
    try:
        return _places(msgspec.convert(document, _Options), path.absolute().parent)
    except (msgspec.ValidationError, ValueError, OverflowError) as error:
        cause = str(error).replace("`$.", "`")
        remedy = "correct it, or set UV_NO_CONFIG=1 to leave uv's files unread"
        raise XlsError(Code.BAD_FILE, f"{path}: {cause}", remedy) from error


def from_variables() -> Places:
    def variable(name: str) -> str:
        return os.environ.get(f"UV_{name}", "").strip()

    indexes = [_named(text) for text in variable("INDEX").split()]
    if default := variable("DEFAULT_INDEX"):
        indexes.append(replace(_named(default), default=True))
    options = _Options(
        index=tuple(indexes),
        index_url=variable("INDEX_URL"),
        extra_index_url=tuple(variable("EXTRA_INDEX_URL").split()),
        find_links=tuple(filter(None, variable("FIND_LINKS").split(","))),
        allow_insecure_host=tuple(variable("INSECURE_HOST").split()),
        no_index=False if default or variable("INDEX_URL") else None,
        index_strategy=variable("INDEX_STRATEGY"),
        exclude_newer=variable("EXCLUDE_NEWER") or None,
    )
    try:
        return _places(options, Path())
    except (ValueError, OverflowError) as error:
        raise XlsError(Code.BAD_SETTING, f"in uv's variables, {error}", "correct it") from error


def _named(text: str) -> _Index:
    """`NAME=URL`, or just the URL."""
    match = re.fullmatch(r"([\w.-]+)=(.+)", text)
    return _Index(match[2], match[1]) if match else _Index(text)


def _places(options: _Options, folder: Path) -> Places:
    def addresses(indexes: Sequence[_Index]) -> tuple[str, ...]:
        return tuple(_address(index, folder) for index in indexes)

    usable = [index for index in options.index if not index.explicit]
    flat = [index for index in usable if index.format == "flat"]
    simple = [index for index in usable if index not in flat]
    defaults = [index for index in simple if index.default]
    defaults += [_Index(options.index_url)] if options.index_url else []
    others = [index for index in simple if not index.default]
    others += map(_Index, options.extra_index_url)
    no_index = options.no_index
    if not defaults and any(index.default for index in options.index):
        # A default that pip cannot take for its own still puts PyPI out of use.
        defaults, no_index = others[-1:], no_index or not others
    hosts = [host.rpartition("://")[2].rstrip("/") for host in options.allow_insecure_host]
    # uv takes any index that it is given, and pip one without TLS only if it is told to.
    plain = [urlsplit(index.url) for index in (*others, *defaults, *flat)]
    hosts += [f"{url.hostname}:{url.port or 80}" for url in plain if url.scheme == "http"]
    by_project = options.exclude_newer_package.items()
    cutoffs: dict[str, Any] = {canonicalize_name(name): one for name, one in by_project}
    cutoffs |= {_address(one, folder): one.exclude_newer for one in (*others, *defaults)}
    cutoffs[""] = options.exclude_newer
    return Places(
        default=_address(defaults[0], folder) if defaults else "",
        indexes=addresses(others),
        find_links=addresses([*flat, *map(_Index, options.find_links)]),
        insecure_hosts=tuple(filter(is_text, hosts)),
        no_index=no_index,
        strategy=options.index_strategy,
        ignored_statuses={_address(one, folder): _ignored(one) for one in (*others, *defaults)},
        cutoffs={key: cutoff(value) for key, value in cutoffs.items() if value is not None},
    )


def _ignored(index: _Index) -> tuple[int, ...]:
    if index.ignore_error_codes is not None:
        return index.ignore_error_codes
    # uv knows that this one answers so for a project that it lacks.
    return (403,) if (urlsplit(index.url).hostname or "").endswith("pytorch.org") else ()


def _address(index: _Index, folder: Path) -> str:
    """A URL without spaces, with the credentials that variables give for the index's name."""
    url = index.url.strip()
    if not url or not is_text(url):
        raise ValueError("an address is empty, or is not UTF-8")
    if "://" not in url:
        return (folder / os.path.expanduser(url)).absolute().as_uri()
    stem = "UV_INDEX_" + re.sub(r"\W", "_", index.name).upper()
    user, password = (os.environ.get(f"{stem}_{part}", "") for part in ("USERNAME", "PASSWORD"))
    if user or password:
        login = f"{quote(user, safe='')}:{quote(password, safe='')}@"
        url = re.sub(r"://([^/]*@)?", f"://{login}", url, count=1)
    return url.replace(" ", "%20")
