"""Reading a foreign table: unknown fields are named in a warning, and do not stop the build."""

from pathlib import Path
from typing import TypeVar

import msgspec

from xls.fs.documents import convert

T = TypeVar("T", bound=msgspec.Struct)


def known_fields(table: object, kind: type[T], path: Path, warnings: list[str]) -> T:
    if isinstance(table, dict):
        known = kind.__struct_encode_fields__
        warnings += [
            f"{path.name}: xls ignores the field {key}" for key in table if key not in known
        ]
        table = {key: value for key, value in table.items() if key in known and value is not None}
    return convert(table, kind, path)
