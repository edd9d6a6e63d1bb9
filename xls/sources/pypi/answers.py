"""What pip has answered before, so that a repeated install needs neither it nor the network."""

from pathlib import Path
from typing import Any

import msgspec

from xls.fs.files import write_atomically
from xls.model.keys import canonical_key
from xls.model.value import Value
from xls.net.cache import Cache
from xls.sources.pypi import settings
from xls.sources.pypi.pins import PypiPackage
from xls.sources.pypi.releases import Release

MAX_AGE = 3600


class Answer(Value, frozen=True):
    settings: str
    """A digest of the settings of pip and uv: another index may answer otherwise."""
    releases: tuple[Release, ...] = ()
    pin: PypiPackage | None = None
    refusal: str = ""
    """Why there is no pin."""


class Answers:
    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    def _path(self, question: object) -> Path:
        return self._cache.root / "pypi" / canonical_key("pypi", question)

    def last(self, question: object) -> Answer | None:
        """The last answer to a question, however old it is."""
        try:
            return msgspec.json.decode(self._path(question).read_bytes(), type=Answer)
        except (OSError, msgspec.DecodeError):
            return None

    def current(self, question: object) -> Answer | None:
        answer = self.last(question)
        if answer is None or not self._cache.is_fresh(self._path(question), MAX_AGE):
            return None
        return answer if self._cache.offline or answer.settings == settings.digest() else None

    def keep(self, question: object, **said: Any) -> None:
        self._cache.folder("pypi")
        answer = Answer(settings.digest(), **said)
        write_atomically(self._path(question), msgspec.json.encode(answer))
