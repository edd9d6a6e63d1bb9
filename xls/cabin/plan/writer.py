"""Actions as `build.ninja` and `compile_commands.json`."""

import functools
import json
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence

import blake3

from xls.cabin.plan.planner import ARCHIVE, CHECK, COMPILE, Action
from xls.model.errors import Code, XlsError

_LONGEST_COMMAND = 100_000
"""Linux allows 128 kB in the one argument that Ninja gives the shell."""
_HEAD = """\
# `xls cabin` writes this file.
ninja_required_version = 1.3
bar = |

rule compile
  command = $line
  description = $package
  depfile = $dependencies
  deps = gcc

rule run
  command = $line
  description = $package
"""
_quote = functools.cache(shlex.quote)


def _shell_line(words: Iterable[str]) -> str:
    return " ".join(map(_quote, words))


def _value(text: str) -> str:
    if "\n" in text or "\r" in text:
        cause = f"Ninja cannot be given a line end, as in {text[:200]!r}"
        raise XlsError(Code.BAD_TEXT, cause, "rename the folder or the file")
    return text.replace("$", "$$")


def _path(path: str) -> str:
    return _value(path).replace(" ", "$ ").replace(":", "$:").replace("|", "${bar}")


@functools.cache
def _mark(identity: str) -> str:
    """Ninja runs a command again when its text changes, be it in a comment."""
    return f" # {blake3.blake3(os.fsencode(identity)).hexdigest(6)}"


def _statement(action: Action) -> Iterator[str]:
    is_compile, output = action.kind in (COMPILE, CHECK), action.output
    rule = "compile" if is_compile else "run"
    yield f"build {_path(output)}: {rule} {' '.join(map(_path, action.inputs))}"
    line = _shell_line([action.wrapper, *action.words] if action.wrapper else action.words)
    if len(line) > _LONGEST_COMMAND and not action.wrapper:
        escaped = (re.sub(r"""[\s'"\\]""", r"\\\g<0>", word) for word in action.words[1:])
        yield f"  rspfile = {_value(output)}.rsp"
        yield f"  rspfile_content = {_value(' '.join(escaped))}"
        line = _shell_line([action.words[0], f"@{output}.rsp"])
    if action.kind == ARCHIVE:  # Else the objects of sources that are gone would stay in it.
        line = f"rm -f {_quote(output)} && {line}"
    if action.kind == CHECK:
        line += f" && : > {_quote(output)}"
    yield f"  line = {_value(line)}{_mark(action.identity)}"
    yield f"  package = {action.package}"
    if is_compile:
        yield f"  dependencies = {_value(output)}.d"


def ninja_file(actions: Sequence[Action]) -> bytes:
    statements = ("\n".join(_statement(action)) + "\n" for action in actions)
    return os.fsencode("\n".join([_HEAD, *statements]))


def compile_commands(actions: Sequence[Action], folder: str) -> bytes:
    def record(action: Action) -> str:
        fields = {"directory": folder, "file": action.inputs[0]}
        fields |= {"command": _shell_line(action.words), "output": action.output}
        return json.dumps(fields, ensure_ascii=False)

    records = ",\n".join(f"  {record(action)}" for action in actions if action.kind == COMPILE)
    return os.fsencode(f"[\n{records}\n]\n")
