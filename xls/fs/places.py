"""Where the home is. Every new shell asks this, so it imports nothing that Python has not."""

import os


def home_folder() -> str:
    return os.path.expanduser(os.environ.get("XLINGS_HOME") or "~/.xlings")


def stamp(home: os.PathLike[str] | str) -> bytes:
    """What `.xls/home` holds once the sites name this place."""
    return b"xls-home 1\n" + os.fsencode(home)


def is_settled(home: os.PathLike[str] | str) -> bool:
    """Whether there is a home at this real path, and it has not moved since it was last mended."""
    try:
        with open(f"{home}/.xls/home", "rb") as record:
            return record.read() == stamp(home)
    except FileNotFoundError:
        return False
