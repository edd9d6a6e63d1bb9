"""Reading files that people write, however they were saved, and the records that xls writes."""

import codecs
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

from xls.fs import document_limits as limits
from xls.model.errors import Code, XlsError, check_format, suggest
from xls.model.report import size_text
from xls.model.text import is_text

T = TypeVar("T")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SPELLED = r"(?m)(?:^|[=\[,])[ \t]*(?:0[xob]\w|\+\d|-?\d+_\d|\d{4}-\d\d-|\d\d:\d\d:)"
"""The start of an integer or a date whose spelling tomllib would lose."""
_BARE = rf"{limits.TOML_TEXT}|(?P<word>[\w+:.-]+(?: \d\d:[\w+:.-]+)?)"
_PASTED = rf"(?m)(?P<string>{limits.TOML_TEXT})|[\xa0\u2000-\u200b\u202f\u3000]|^```\w*$"
"""Odd spaces and Markdown's fences, outside strings and comments."""


class Numeral(str):
    """A decimal number as it was typed, so that 3.10 stays 3.10."""


class Integer(int):
    """A whole number that is not written in plain digits, such as 0o755."""

    typed: str


def read_bytes(path: Path, *, any_size: bool = False) -> bytes:
    """`any_size` is for a file that is no document, or that a program wrote."""
    limit = limits.MAX_LOCK_BYTES if path.suffix == ".lock" else limits.MAX_BYTES
    try:
        with path.open("rb") as stream:
            data = stream.read(-1 if any_size else limit + 1)
    except OSError as error:
        raise XlsError(
            Code.UNREADABLE, f"cannot read {path}: {error.strerror}", "check the path"
        ) from error
    if len(data) > limit and not any_size:
        raise limits.past_limit(path, f"is larger than {size_text(limit)}")
    return data


def _encoding(data: bytes) -> tuple[str, str]:
    """The codec, and how it is to treat errors."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:2]:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return (marked, "strict") if marked else ("utf-8", "surrogateescape")


def encode_like(original: bytes, text: str) -> bytes:
    """`text` in the encoding, and with the mark and line ends, that `original` was saved with."""
    old = original.decode(*_encoding(original))
    text = text.replace("\n", "\r\n") if "\r\n" in old else text
    return ("\ufeff" * old.startswith("\ufeff") + text).encode(*_encoding(original))


def decode_text(data: bytes, path: Path) -> str:
    """Text with plain line ends. Bytes of a legacy code page come through as lone surrogates."""
    encoding, errors = _encoding(data)
    try:
        text = data.decode(encoding, errors)
    except UnicodeError as error:
        raise XlsError(
            Code.BAD_FILE, f"{path} is not valid {encoding}", "save it as UTF-8"
        ) from error
    return re.sub("\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def refuse_conflict_marks(text: str, path: Path) -> None:
    if mark := re.search(r"^(<{7}|>{7})( |$)", text, re.MULTILINE):
        line = text.count("\n", 0, mark.start()) + 1
        raise XlsError(
            Code.BAD_FILE,
            f"{path} has the marks of a merge conflict, at line {line}",
            "keep one side of each conflict, and delete the marks",
        )


def parse_toml(data: bytes, path: Path) -> dict[str, Any]:
    text, document = _read_toml(data, path)
    if _has_numbers(document) and re.search(_SPELLED, text):
        import tomllib

        _keep_spellings(document, tomllib.loads(re.sub(_BARE, _quoted, text)))
    return document


def _read_toml(data: bytes, path: Path) -> tuple[str, dict[str, Any]]:
    """The text, mended of what pasting from a web page does to it, and its content."""
    import tomllib

    text = decode_text(data, path)
    limits.check_toml(text, path)
    try:
        try:
            document = tomllib.loads(text, parse_float=Numeral)
        except tomllib.TOMLDecodeError:
            text = re.sub(_PASTED, lambda match: match["string"] or " ", text)
            document = tomllib.loads(text, parse_float=Numeral)
    except RecursionError:
        raise limits.too_deep(path) from None
    except tomllib.TOMLDecodeError as error:
        refuse_conflict_marks(text, path)
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""
        remedy = f"correct the line `{line}`" if line and "@" not in line else "correct the TOML"
        if re.search(r"=\s*[^\s\"'\[{]", line):
            remedy += '; versions and other text need straight quotes, as in gcc = "15.3.0"'
        if re.match(r"[\w-]+[:+@][^\s=]*\s*=", line):
            remedy += '; a name with : or + needs quotes, as in "deb:jo" = "*"'
        raise XlsError(Code.BAD_FILE, f"{path} is not valid TOML: {error}", remedy) from error
    limits.check_depth(document, path)
    return text, document


def _has_numbers(value: object) -> bool:
    """Whether it holds an integer or a date. Else what looks like one lies within a string."""
    if isinstance(value, dict | list):
        return any(map(_has_numbers, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, str | bool)


def _quoted(match: re.Match[str]) -> str:
    """An integer, a date or a time as a string. A key that looks like one stays the same key."""
    is_spelled = re.fullmatch(r"[+-]?\d[\w-]*|.*:.*", match["word"] or "")
    return f'"{match[0]}"' if is_spelled else match[0]


def _keep_spellings(values: Any, typed: Any) -> None:
    """Have the integers and dates among `values` remember their text, which `typed` holds."""
    for key in list(values) if isinstance(values, dict) else range(len(values)):
        value = values[key]
        if isinstance(value, dict | list):
            _keep_spellings(value, typed[key])
        elif type(value) is int:
            values[key] = number = Integer(value)
            number.typed = typed[key]
        elif not isinstance(value, str | bool):
            values[key] = typed[key]


def edit_toml(data: bytes, path: Path, edit: Callable[[Any], None]) -> bytes:
    """A user's file after `edit` has changed its document; comments and layout stay."""
    import tomlkit

    text, _ = _read_toml(data, path)
    limits.check_editable(text, path)
    document = tomlkit.parse(text)
    edit(document)
    return encode_like(data, tomlkit.dumps(document))


def put_in_order(table: Any, key: str, value: object) -> None:
    """Set a key of a tomlkit table. A new one goes where it sorts if the others are in order, and
    else after the last, before any comment that belongs to the next table.

    Only the next `edit_toml` sees the new key.
    """
    import tomlkit
    from tomlkit.items import Table

    keys = list(table)
    plain = isinstance(table, Table) and all(not isinstance(table[one], Table) for one in keys)
    if key in table or not keys or not plain:
        table[key] = value
        return
    folded = [one.lower() for one in keys]
    in_order = len(keys) > 1 and folded == sorted(folded)
    before = [one for one in keys if not in_order or one.lower() < key.lower()]
    line = table.item(keys[-1]).trivia.indent + tomlkit.dumps({key: value})
    # tomlkit cannot insert, so the line becomes part of the end of the one before it.
    trivia = table.item(before[-1]).trivia if before else table.trivia
    trivia.trail = (trivia.trail if trivia.trail.endswith("\n") else trivia.trail + "\n") + line


def parse_json(data: bytes, path: Path) -> Any:
    import json

    text = decode_text(data, path)
    try:
        document = json.loads(
            text, parse_float=Numeral, parse_int=lambda typed: int(limits.check_number(typed, path))
        )
    except RecursionError:
        raise limits.too_deep(path) from None
    except ValueError as error:
        refuse_conflict_marks(text, path)
        raise XlsError(Code.BAD_FILE, f"{path} is not valid JSON: {error}", "correct it") from error
    limits.check_depth(document, path)
    return document


_type_info: Callable[[Any], msgspec.inspect.Type] = functools.cache(msgspec.inspect.type_info)


def convert(document: object, kind: type[T], path: Path, where: str = "") -> T:
    """A parsed document, or its table at the key `where`, as a typed value. Numbers serve as text;
    an unknown key is an error."""
    try:
        return msgspec.convert(_fit(document, _type_info(kind), path, where), kind)
    except msgspec.ValidationError as error:
        cause = str(error).replace("`$.", f"`{where}." if where else "`")
        cause = cause.replace("Object missing", f"{where} is missing the" if where else "missing")
        raise XlsError(Code.BAD_FILE, f"{path}: {cause}", f"correct {path.name}") from error


def _fit(value: object, kind: msgspec.inspect.Type, path: Path, where: str) -> object:
    types = msgspec.inspect
    if isinstance(kind, types.UnionType):
        tables = (types.StructType, types.DictType)
        fitting = [one for one in kind.types if isinstance(one, tables) == isinstance(value, dict)]
        lists = [one for one in fitting if isinstance(one, types.CollectionType)]
        kind = next(iter(lists if lists and isinstance(value, list) else fitting), kind)
    if isinstance(value, str) and not is_text(value):
        raise XlsError(
            Code.BAD_FILE, f"{path}: {where} holds a NUL or is not UTF-8", "save the file as UTF-8"
        )
    if isinstance(value, Integer):
        return value.typed if isinstance(kind, types.StrType) else int(value)
    if isinstance(kind, types.StrType) and isinstance(value, str | int):
        return str(value).lower() if isinstance(value, bool) else str(value)
    if isinstance(kind, types.CollectionType) and isinstance(value, list | str):
        items = value if isinstance(value, list) else [value]
        return [_fit(item, kind.item_type, path, where) for item in items]
    if isinstance(kind, types.StrType) and isinstance(value, dict | list):
        remedy = f'write {where.rpartition(".")[2]} = "..."'
        raise XlsError(Code.BAD_FILE, f"{path}: {where} must be text", remedy)
    if isinstance(kind, types.CollectionType) and isinstance(value, dict):
        return [_fit(value, kind.item_type, path, where)]  # [source], where [[source]] is usual.
    if not isinstance(value, dict):
        return value
    inside = f"{where}." if where else ""
    if isinstance(kind, types.DictType):
        return {
            _fit(key, kind.key_type, path, where): _fit(item, kind.value_type, path, inside + key)
            for key, item in value.items()
        }
    if not isinstance(kind, types.StructType):
        return value
    fields = {field.encode_name: field.type for field in kind.fields}
    for key in value.keys() - fields.keys():
        raise XlsError(
            Code.UNKNOWN_KEY,
            f"{path}: unknown key {inside + key!r}",
            suggest(key, fields, f"the keys here are {', '.join(fields)}"),
        )
    return {key: _fit(item, fields[key], path, inside + key) for key, item in value.items()}


class _Versioned(msgspec.Struct):
    format: int


def decode_record(data: bytes, kind: type[T], where: object, *, known: int, remedy: str) -> T:
    """A JSON record that xls wrote. Its version is read first: a newer one may have any shape."""
    try:
        check_format(where, msgspec.json.decode(data, type=_Versioned).format, known)
        return msgspec.json.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise XlsError(Code.DAMAGED, f"{where} is damaged: {error}", remedy) from error


def encode_record(record: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(record, order="deterministic"), indent=1) + b"\n"
