"""What pip has answered before, so that a repeated install needs neither it nor the network."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from xls.fs.files import write_atomically
from xls.model.keys import canonical_key
from xls.model.value import Value
from xls.net.cache import Cache, key_of
from xls.sources.pypi.pins import PypiPackage

MAX_AGE = 3600


class Answer(Value, frozen=True):
    settings: str
    """A digest of pip's settings: another index may answer otherwise."""
    versions: tuple[str, ...] = ()
    pin: PypiPackage | None = None


class Answers:
    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    def _path(self, question: object) -> Path:
        return self._cache.root / "pypi" / canonical_key("pypi", question)

    def last(self, question: object) -> Answer | None:
        """However old it is."""
        try:
            return msgspec.json.decode(self._path(question).read_bytes(), type=Answer)
        except (OSError, msgspec.DecodeError):
            return None

    def current(self, question: object) -> Answer | None:
        answer = self.last(question)
        if answer is None or not self._cache.is_fresh(self._path(question), MAX_AGE):
            return None
        return answer if self._cache.offline or answer.settings == _settings() else None

    def keep(
        self, question: object, *, versions: tuple[str, ...] = (), pin: PypiPackage | None = None
    ) -> None:
        self._cache.folder("pypi")
        answer = Answer(_settings(), versions, pin)
        write_atomically(self._path(question), msgspec.json.encode(answer))


def _settings() -> str:
    home, variable = os.path.expanduser("~"), os.environ.get
    bases = (variable("XDG_CONFIG_DIRS") or "/etc/xdg").split(":")
    bases.append(variable("XDG_CONFIG_HOME") or f"{home}/.config")
    folders = ["/etc", f"{home}/.pip", sys.prefix, *(f"{base}/pip" for base in bases)]
    found = sorted(f"{name}={os.environ[name]}" for name in os.environ if name.startswith("PIP_"))
    for file in (variable("PIP_CONFIG_FILE", ""), *(f"{folder}/pip.conf" for folder in folders)):
        with suppress(OSError):
            found.append(Path(file).read_text(errors="replace"))
    return key_of("\0".join(found))
