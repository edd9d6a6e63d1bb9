"""The user's name and password for a server: from its URL, or from `.netrc`."""

import netrc
import os
import urllib.parse
from contextlib import suppress
from pathlib import Path

from xls.fs.documents import decode_text, read_bytes
from xls.model.errors import Code, XlsError


def login(url: str) -> str | None:
    """The `USER:PASSWORD` in a URL, with a character for each byte."""
    found = urllib.parse.urlsplit(url).netloc.rpartition("@")[0]
    return urllib.parse.unquote(found, "latin-1") or None


def _machines(path: Path) -> dict[str, tuple[str, str]]:
    if not os.path.isfile(path):
        return {}
    # The parser takes only a file, in UTF-8, and closes it. Passwords must not touch the disk.
    text = decode_text(read_bytes(path), path).replace("\xa0", " ").encode(errors="replace")
    file = os.memfd_create("netrc")
    os.pwrite(file, text, 0)
    try:
        hosts = netrc.netrc(file).hosts  # type: ignore[arg-type]
    except netrc.NetrcParseError as error:
        # Its message would quote a word, which may be a secret.
        cause = f"{path} cannot be read, near line {error.lineno}"
        raise XlsError(Code.BAD_FILE, cause, "correct it") from None
    # `default` would go to any server that a recipe or a project names.
    hosts.pop("default", None)
    return {host.lower(): (user, password) for host, (user, _, password) in hosts.items()}


def _netrc() -> Path:
    return Path(os.path.expanduser(os.environ.get("NETRC") or "~/.netrc"))


def login_for(url: str) -> str | None:
    """A URL's own comes first. A broken `.netrc` stops no download that does without it."""
    own = login(url)
    with suppress(XlsError):
        if entry := _machines(_netrc()).get(urllib.parse.urlsplit(url).hostname or ""):
            user, password = (word.encode().decode("latin-1") for word in entry)
            if own in (None, user):
                return f"{user}:{password}"
    return own


def how_to_log_in(url: str) -> str:
    """The remedy for a server that has answered 401."""
    try:
        _machines(_netrc())
    except XlsError as error:
        return f"{error.cause}; {error.remedy}"
    line = f"machine {urllib.parse.urlsplit(url).hostname} login USER password PASSWORD"
    return f"give a valid login, in the address or as `{line}` in {_netrc()}"
