"""URLs as they are rewritten by mirrors, and as they may be shown."""

import re
from collections.abc import Mapping


def redact(text: str) -> str:
    """`text` without the credentials and queries of the URLs in it."""
    text = re.sub(r"(?<=://)([^/\s\"]*|[^/\s\":]+:(?!\d+/)[^\s\"@]*)@", "", text)
    return re.sub(r"(://[^\s?\"]*)\?[^\s'\"]*", r"\1", text)


def mirrored(url: str, mirrors: Mapping[str, str]) -> str:
    """`url` with its longest prefix among `mirrors` replaced."""
    for prefix in sorted(mirrors, key=len, reverse=True):
        start = prefix.rstrip("/")
        if url == start or url.startswith(start + "/"):
            return mirrors[prefix].rstrip("/") + url[len(start) :]
    return url
