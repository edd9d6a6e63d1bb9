"""Sites that take in the rest of their C string, so that a filled path needs no padding."""

import mmap
from collections.abc import Iterable

from xls.model.manifest import MENTION, Site

_LONGEST = 1 << 16


def whole_strings(image: mmap.mmap, slots: Iterable[Site]) -> list[Site]:
    """One site for each string in which `slots` name the entry itself. Those in anything that is
    not text up to a NUL stay as they are."""
    sites: list[Site] = []
    by_end: dict[int, list[Site]] = {}
    for slot in slots:
        end = image.find(b"\0", slot.offset, slot.offset + _LONGEST)
        by_end.setdefault(end, []).append(slot)
    for end, mentions in by_end.items():
        joined = _joined(image, mentions, end) if end >= 0 else None
        sites += [joined] if joined else mentions
    return sites


def _joined(image: mmap.mmap, mentions: list[Site], end: int) -> Site | None:
    if any(mention.target != "." for mention in mentions):
        return None
    stops = [*(mention.offset for mention in mentions[1:]), end]
    try:
        tails = [
            image[mention.offset + mention.size : stop].decode()
            for mention, stop in zip(mentions, stops, strict=True)
        ]
    except UnicodeDecodeError:
        return None
    if any(MENTION in tail for tail in tails):
        return None
    start = mentions[0].offset
    return Site("c-string", start, ".", end - start, MENTION.join(tails))
