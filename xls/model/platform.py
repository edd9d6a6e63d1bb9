"""The processors that xls runs on, under the names that kernels, packages and ELF give them."""

from xls.model.errors import Code, XlsError, suggest
from xls.model.value import Value


class Platform(Value, frozen=True):
    machine: str
    architecture: str
    """Its name in packages and container images."""
    elf_machine: str
    loader: str
    """Where the ABI says that the dynamic loader is."""

    @property
    def name(self) -> str:
        return f"{self.machine}-linux"

    @property
    def triplet(self) -> str:
        return f"{self.machine}-linux-gnu"


PLATFORMS = (
    Platform("x86_64", "amd64", "EM_X86_64", "/lib64/ld-linux-x86-64.so.2"),
    Platform("aarch64", "arm64", "EM_AARCH64", "/lib/ld-linux-aarch64.so.1"),
)


_SYNONYMS = {"amd64": "x86_64", "x64": "x86_64", "x86-64": "x86_64", "arm64": "aarch64"}


def machine_name(word: str) -> str:
    """A processor under the name that the kernel gives it."""
    return _SYNONYMS.get(word.lower(), word.lower())


def platform_of(machine: str) -> Platform:
    for platform in PLATFORMS:
        if platform.machine == machine:
            return platform
    raise XlsError(Code.PLATFORM, f"xls does not support {machine}", "use x86-64 or aarch64")


def platform_named(text: str) -> Platform:
    """As a user types it: `aarch64-linux`, but also `arm64` or Docker's `linux/arm64`."""
    word = text.lower().removesuffix("-gnu").removesuffix("-linux").removesuffix("-unknown")
    word = word.removeprefix("linux/").removeprefix("linux-")
    for platform in PLATFORMS:
        if platform.machine == machine_name(word):
            return platform
    names = [platform.name for platform in PLATFORMS]
    remedy = suggest(text, names, f"use {' or '.join(names)}")
    raise XlsError(Code.PLATFORM, f"xls does not support the platform {text!r}", remedy)
