"""What can be told about a package from its files: its licence, and what it asks of a system."""

import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from xls.fs.files import children

UNKNOWN = "Unknown"
_PHRASES = (
    ("AGPL-3.0-only", "gnu affero general public license version 3"),
    ("LGPL-3.0-only", "gnu lesser general public license version 3"),
    ("LGPL-2.1-only", "gnu lesser general public license version 2.1"),
    ("GPL-3.0-only", "gnu general public license version 3"),
    ("GPL-2.0-only", "gnu general public license version 2"),
    ("Apache-2.0", "apache license version 2.0"),
    ("MPL-2.0", "mozilla public license version 2.0"),
    ("BSL-1.0", "boost software license"),
    ("Unlicense", "free and unencumbered software released into the public domain"),
    ("MIT", "permission is hereby granted free of charge"),
    ("MIT", "mit license"),
    ("ISC", "distribute this software for any purpose with or without fee"),
    ("Zlib", "altered source versions must be plainly marked"),
    ("BSD-2-Clause", "redistribution and use in source and binary forms"),
)
_CAPABILITIES = {
    "network": re.compile(r"socket|connect|getaddrinfo|gethostbyname2?|curl_easy_init|SSL_connect"),
    "audio": re.compile(
        r"snd_pcm_\w+|pa_(context|simple)_\w+|pw_(init|stream_\w+)|jack_client_open"
    ),
    "wayland": re.compile(r"wl_(display|proxy)_\w+"),
}
_SYMBOL = struct.Struct("<I2xH16x")
"""Of an `Elf64_Sym`, the offset of its name and the index of its section, which an import lacks."""


def detect_license(folder: Path) -> str:
    """The SPDX name of the licence in a source folder. A GPL's text does not say "or later"."""
    inner = [path for path in children(folder) if path.is_dir() and not path.is_symlink()]
    for path in [*children(folder), *(file for one in inner[:5] for file in children(one))]:
        is_named = re.match("(?i)licen[cs]e|copying|unlicense", path.name)
        if is_named and path.is_file() and not path.is_symlink():
            text = path.read_bytes()[:20_000].decode(errors="replace")
            if name := _license_in(text):
                return name
    return UNKNOWN


def _license_in(text: str) -> str:
    if tagged := re.search(r"SPDX-License-Identifier:\s*([\w.+() -]+)", text):
        return tagged[1].strip()
    plain = " ".join(re.findall(r"\w[\w.]*\w|\w", text.lower()))
    found = [(plain.index(phrase), name) for name, phrase in _PHRASES if phrase in plain]
    if not found:
        return ""
    _, name = min(found)  # A licence's text may mention others, but only after its own name.
    return "BSD-3-Clause" if name == "BSD-2-Clause" and "to endorse or promote" in plain else name


def profile(files: Iterable[str]) -> tuple[str, ...]:
    """The capabilities that ELF files need, going by the symbols that they import."""
    imported = {symbol for file in files for symbol in _imports(file)}
    needed = (
        name for name, pattern in _CAPABILITIES.items() if any(map(pattern.fullmatch, imported))
    )
    return ("isolated-rootfs", *needed)


def _imports(file: str) -> Iterator[str]:
    """The table is read as bytes, since having pyelftools parse each symbol is slow."""
    from elftools.common.exceptions import ELFError
    from elftools.elf.elffile import ELFFile
    from elftools.elf.sections import SymbolTableSection

    with open(file, "rb") as stream, suppress(ELFError):
        table = next(ELFFile(stream).iter_sections("SHT_DYNSYM"), None)
        if isinstance(table, SymbolTableSection):
            data = table.data()
            for name, section in _SYMBOL.iter_unpack(data[: len(data) - len(data) % _SYMBOL.size]):
                if section == 0:
                    yield table.stringtable.get_string(name)
