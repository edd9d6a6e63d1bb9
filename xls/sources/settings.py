"""The sources' tables of settings, and so all the settings that there are."""

from xls.config import Schema, Section
from xls.sources.roster import SOURCES


class DebianSettings(Section, frozen=True):
    paths = ("keyring",)
    personal = ("keyring",)  # The cache of signed indexes serves every project.
    choices = {"transport": ("auto", "apt", "http")}

    mirror: str = ""
    security: str = ""
    suites: tuple[str, ...] = (
        "stable",
        "testing",
        "stable-backports",
        "oldstable",
        "oldstable-backports",
        "oldoldstable",
    )
    keyring: str = ""
    transport: str = "auto"
    snapshot: str = "https://snapshot.debian.org/archive/debian"
    max_age: int = 86400


class CondaSettings(Section, frozen=True):
    places = ("channels",)

    channels: tuple[str, ...] = ("conda-forge",)
    cuda: str = ""


def schema() -> Schema:
    return Schema(tuple(SOURCES), {"debian": DebianSettings, "conda": CondaSettings})
