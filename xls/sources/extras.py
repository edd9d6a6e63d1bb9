"""What may stand in a SPEC's brackets besides a package's own extras: plugins, and a file.

`pypi:flake8[+flake8-bugbear@24]` has a plugin, and `pypi:app[file=DIGEST]` is a package file that
the user has given. So whatever keeps or compares a SPEC does the same with these.
"""

import re
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from xls.fs.files import children
from xls.model.checksums import Checksum
from xls.model.errors import Code, XlsError
from xls.model.specs import PLUGIN, Spec
from xls.net.cache import Cache, checksum_of

FORMAT = 3
"""That of a pin with a plugin or a file."""
_FILE = re.compile(r"file=([0-9a-f]{16})")


def split(text: str, parse: Callable[[str], Spec]) -> tuple[str, list[str], list[str]]:
    """A SPEC without its brackets, the package's own extras, and
    the others. Plugins come last, as their ranges may have commas."""
    match = re.fullmatch(r"([^\[]*)\[(.*)\]([^\[\]]*)", text, re.S)
    if match is None:
        return text, [], []
    listed, *plugins = re.split(rf"(?:^|,)\s*{re.escape(PLUGIN)}", match[2])
    words = [word.strip() for word in listed.split(",") if word.strip()]
    files = list(filter(_FILE.fullmatch, words))[:1]
    by_name = {}
    for plugin in plugins:
        if f"[{PLUGIN}" in plugin.replace(" ", "") or "file=" in plugin:
            raise XlsError(Code.BAD_SPEC, f"{plugin!r} is no plugin", "write NAME or NAME@RANGE")
        spec = parse(plugin)
        by_name[spec.name] = spec.as_plugin()
    own = [word for word in words if word not in files]
    return match[1].rstrip() + match[3].strip(), own, [*files, *sorted(by_name.values())]


def own(extras: Iterable[str]) -> list[str]:
    return [one for one in extras if not (one.startswith(PLUGIN) or _FILE.fullmatch(one))]


def plugins(extras: Iterable[str], parse: Callable[[str], Spec]) -> list[Spec]:
    return [parse(one.removeprefix(PLUGIN)) for one in extras if one.startswith(PLUGIN)]


def files(extras: Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(_FILE.fullmatch, extras))


def file_digest(extras: Iterable[str]) -> str:
    """The start of the checksum of the file that they name, or ""."""
    return next((match[1] for match in map(_FILE.fullmatch, extras) if match), "")


def keep_file(cache: Cache, path: Path, algorithm: str, name: str) -> str:
    """Copy a file into the cache, where its registry's client finds it as `name`. Returns the
    extra that stands for it."""
    checksum = checksum_of(path, algorithm)

    def copy(to: Path) -> None:
        shutil.copyfile(path, to)

    cache.obtain(checksum, str(path), copy, local=True)
    link = cache.folder(f"given/{checksum.digest[:16]}") / name
    if not link.is_symlink():
        link.symlink_to(f"../../files/{checksum.digest}")
    return f"file={checksum.digest[:16]}"


def kept_file(cache: Cache, extras: Iterable[str]) -> Path | None:
    """None if they name no file, or the cache has it no longer."""
    digest = file_digest(extras)
    found = children(cache.root / "given" / digest) if digest else []
    return next((path for path in found if path.is_file()), None)


def require_file(cache: Cache, extras: Iterable[str], checksum: Checksum, what: str) -> None:
    """No registry is asked for a file that the user has given."""
    if file_digest(extras) and not cache.find(checksum):
        cause = f"{what} was installed from a file, which the cache no longer has"
        raise XlsError(Code.DROPPED, cause, "install that file again")
