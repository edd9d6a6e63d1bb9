"""The pin of a package that is built from a recipe."""

from typing import Self

from msgspec.structs import replace

from xls.model.pins import Pin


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
