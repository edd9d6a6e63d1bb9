"""URLs as they are rewritten by mirrors, and as they may be shown."""

import re

from xls.model.value import Value


def redact(text: str) -> str:
    """`text` without the credentials and queries of the URLs in it."""
    text = re.sub(r"(?<=://)([^/\s\"]*|[^/\s\":]+:(?!\d+/)[^\s\"@]*)@", "", text)
    text = re.sub(r"(://[^\s\"]*?)/t/[\w-]{8,}(?=/)", r"\1", text)  # A conda channel's token.
    return re.sub(r"(://[^\s?\"]*)\?[^\s'\"]*", r"\1", text)


def quote_path(path: str) -> str:
    """A file's path as it is written in a URL. A bucket would read a bare `+` as a space."""
    from urllib.parse import quote

    return quote(path, safe="/!=")


def is_folder(place: str) -> bool:
    """Whether something that may also be a name or a URL is written as a path."""
    return place.startswith(("/", "~", "./", "../")) or place in (".", "..")


def _without_secrets(url: str) -> str:
    scheme, separator, rest = url.partition("://")
    if not separator or scheme == "s3":  # A bucket's query holds only its options.
        return url
    authority, slash, path = rest.partition("/")
    path = re.sub(r"(^|/)t/[\w-]{8,}/", r"\1", path)
    return f"{scheme}://{authority.rpartition('@')[2]}{slash}{path}".partition("?")[0]


class Mirrors(Value, frozen=True):
    """From the start of a URL, or a source's name, to what replaces it."""

    table: dict[str, str] = {}
    by_project: bool = False
    """A project chose these servers, so none of the user's credentials may reach them."""

    def apply(self, url: str) -> str:
        """`url` with the longest of its starts that has a mirror replaced."""
        # What follows the start goes to the mirror.
        shown = _without_secrets(url) if self.by_project else url
        for prefix in sorted(self.table, key=len, reverse=True):
            start = prefix.rstrip("/")
            if shown == start or shown.startswith(start + "/"):
                return self.table[prefix].rstrip("/") + shown[len(start) :]
        return url
