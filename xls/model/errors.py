"""The one kind of error that users see."""

from collections.abc import Iterable


class XlsError(Exception):
    """A failure with a stable code, its cause, and what to do about it."""

    status = 1

    def __init__(self, code: str, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.code = code
        self.cause = cause
        self.remedy = remedy

    def __reduce__(self) -> tuple[type["XlsError"], tuple[str, str, str]]:
        return XlsError, (self.code, self.cause, self.remedy)


class UsageError(XlsError):
    """The command line itself is wrong."""

    status = 2

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__("usage", cause, remedy)


def check_format(what: object, found: int, known: int) -> None:
    """Refuse data whose format version is newer than this release reads."""
    if found > known:
        raise XlsError(
            "newer-format",
            f"{what} has format version {found}, and this xls reads up to {known}",
            "upgrade xls",
        )


def nearest(word: str, known: Iterable[str], *, limit: int = 3) -> list[str]:
    """The known words that `word` is most likely a slip for, best first."""
    import difflib

    word = word.lower()
    close = sorted({other for other in known if abs(len(other) - len(word)) <= 3})
    slips = [other for other in close if _one_slip_apart(word, other)]
    similar = difflib.get_close_matches(word, close, n=limit, cutoff=0.7)
    return list(dict.fromkeys([*slips, *similar]))[:limit]


def _one_slip_apart(word: str, other: str) -> bool:
    """One key typed for another, however often (gxx, gcc), or the same letters out of order."""
    if len(word) != len(other) or word[:1] != other[:1]:
        return False
    wrong = {pair for pair in zip(word, other, strict=True) if pair[0] != pair[1]}
    return len(wrong) <= 1 or sorted(word) == sorted(other)


def suggest(word: str, known: Iterable[str], otherwise: str) -> str:
    """A remedy that offers near words if there are any."""
    near = nearest(word, known)
    return f"did you mean {' or '.join(near)}?" if near else otherwise
