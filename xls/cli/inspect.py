"""`xls inspect`."""

from xls.cli.output import show_json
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
    if json:
        show_json(metadata)
    for key, value in () if json else metadata.items():
        print(f"{shown(key):12}{shown(value)}".rstrip())
