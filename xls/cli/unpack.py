"""`xls unpack`."""

from pathlib import Path
from typing import Annotated

from xls.cli.parameters import PackageFile, argument
from xls.cli.session import console


def command(file: PackageFile, folder: Annotated[Path, argument("DIR")]) -> None:
    """Unpack a package into a new folder, as it is.

    Example: xls unpack hello.xcs hello
    """
    from xls.sources.repository.files import unpack

    with console.working("unpacking"):
        unpack(file, folder)
