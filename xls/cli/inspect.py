"""`xls inspect`."""

from xls.cli.output import present
from xls.cli.parameters import Json, PackageFile


def command(file: PackageFile, json: Json = False) -> None:
    """Show a package's metadata.

    Example: xls inspect hello.xcs
    """
    from xls.sources.repository.xcs import read_metadata

    def shown(value: object) -> str:
        if isinstance(value, list):
            return " ".join(map(shown, value))
        if isinstance(value, dict):
            named = "pkg_name" in value
            return (
                f"{value['pkg_name']}@{value.get('version')}" if named else shown([*value.values()])
            )
        return "".join(char if char.isprintable() else "?" for char in str(value))

    metadata = read_metadata(file)
    lines = (f"{shown(key):12}{shown(value)}".rstrip() for key, value in metadata.items())
    present(json, metadata, lines)
