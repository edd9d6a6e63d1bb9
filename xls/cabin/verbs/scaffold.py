"""`new` and `init`."""

import os
import re
from pathlib import Path

from xls.cabin.manifest.model import FILE
from xls.cabin.settings import absolute
from xls.model.errors import Code, XlsError

_NAME = r"[A-Za-z0-9_][A-Za-z0-9_-]*"
_RESERVED = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t
    char32_t class co_await co_return co_yield compl concept const const_cast consteval constexpr
    constinit continue decltype default delete do double dynamic_cast else enum explicit export
    extern false float for friend goto if inline int linux long main mutable namespace new noexcept
    not not_eq nullptr operator or or_eq private protected public register reinterpret_cast requires
    return short signed sizeof static static_assert static_cast std struct switch template this
    thread_local throw true try typedef typeid typename union unix unsigned using virtual void
    volatile wchar_t while xor xor_eq
"""
"""C++'s keywords, and the other words that a library cannot take for its namespace."""
_MANIFEST = """\
[package]
name = "{name}"
version = "0.1.0"
cxx-standard = "c++17"

[target.{name}]
"""
_PROGRAM = {
    FILE: _MANIFEST + 'type = "executable"\nsources = ["src/main.cc"]\n',
    "src/main.cc": """\
#include <iostream>

int main() {{
  std::cout << "Hello from Cabin\\n";
}}
""",
}
_LIBRARY = {
    FILE: _MANIFEST + 'type = "library"\nsources = ["src/{name}.cc"]\ninclude-dirs = ["include"]\n',
    "include/{name}/{name}.hpp": """\
#pragma once

namespace {namespace} {{

int add(int left, int right);

}}
""",
    "src/{name}.cc": """\
#include "{name}/{name}.hpp"

int {namespace}::add(int left, int right) {{
  return left + right;
}}
""",
}


def _namespace_for(name: str) -> str:
    word = re.sub(r"^(?=\d)|-", "_", name)
    return f"{word}_lib" if word in _RESERVED.split() else word


def create(folder: Path, name: str | None, *, library: bool, must_be_new: bool) -> str:
    """Gives the package's name. Files that are there already are kept."""
    folder = absolute(folder)
    if must_be_new and os.path.lexists(folder):
        remedy = "choose another path, or run `xls cabin init` in it"
        raise XlsError(Code.EXISTS, f"{folder} exists already", remedy)
    if os.path.lexists(folder / FILE):
        raise XlsError(Code.EXISTS, f"{folder / FILE} exists already", "run `xls cabin build`")
    if name is None:
        name = folder.name if re.fullmatch(_NAME, folder.name) else "cabin-package"
    if not re.fullmatch(_NAME, name):
        remedy = "use letters, digits, _ and -, and do not start with -"
        raise XlsError(Code.BAD_NAME, f"{name!r} is not a name for a new package", remedy)
    if name == "obj" and not library:
        cause = "a program cannot be called obj, as the folder of its objects is"
        raise XlsError(Code.BAD_NAME, cause, "choose another with --name")
    words = {"name": name, "namespace": _namespace_for(name)}
    files = {".gitignore": "/build/\n/dist/\n"} | (_LIBRARY if library else _PROGRAM)
    # The manifest comes last, so that a run that has failed can be repeated.
    for pattern in sorted(files, key=lambda pattern: pattern == FILE):
        path = folder / pattern.format_map(words)
        path.parent.mkdir(parents=True, exist_ok=True)
        if not os.path.lexists(path):
            path.write_text(files[pattern].format_map(words))
    return name
