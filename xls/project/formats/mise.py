"""`mise.toml`."""

from collections.abc import Iterator
from pathlib import Path

from xls.fs.documents import parse_toml
from xls.model.errors import Code, XlsError
from xls.project.formats.spellings import request
from xls.project.model import Request


def read(file: str, data: bytes, path: Path) -> Iterator[Request]:
    tools = parse_toml(data, path).get("tools", {})
    if not isinstance(tools, dict):
        raise XlsError(Code.BAD_FILE, f"{file}: tools is not a table", "put them below [tools]")
    for tool, given in tools.items():
        choices = given if isinstance(given, list) else [given]
        tables = [one if isinstance(one, dict) else {"version": one} for one in choices]
        tables = [table for table in tables if "linux" in str(table.get("os", "linux"))]
        if tables:
            options = sorted(tables[0].keys() - {"version", "os"})
            remarks = [f"its option {option} is not applied" for option in options]
            yield request(file, tool, [str(table.get("version", "")) for table in tables], remarks)
