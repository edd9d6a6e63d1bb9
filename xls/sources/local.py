"""The pins of what no registry has. Their paths are escaped, and are never shared."""

from typing import Self

from msgspec.structs import replace

from xls.model.pins import Pin


class Ingested(Pin, frozen=True, tag="ingest"):
    """What `xls ingest` was told is kept for a repair, and not shared."""

    source: str = ""
    prefixes: tuple[str, ...] = ()
    host_libraries: tuple[str, ...] = ()
    leave: tuple[str, ...] = ()
    freeze: bool = False

    def public(self) -> Self:
        return type(self)()


class FromFolder(Pin, frozen=True, tag="folder"):
    digest: str
    path: str = ""

    def public(self) -> Self:
        return type(self)(self.digest)


class FromRecipe(Pin, frozen=True, tag="recipe"):
    digest: str
    """Covers the recipe and the files beside it that it uses."""
    path: str = ""
    package: str = ""
    """Which of the file's recipes; a sub-package names the one that it is split from."""
    arch: str = ""
    """Set if it is built for another processor than the machine's."""
    host_tools: bool = False
    sandbox: bool = True

    def public(self) -> Self:
        return replace(self, path="")


class FromRepository(Pin, frozen=True, tag="repository"):
    name: str
    suite: str = ""

    def runtime(self) -> str:
        return self.suite
