"""The reference pages and the man page, generated from the commands' help and the error codes."""

import inspect
from collections.abc import Iterator
from typing import Any

import typer

from xls.model.errors import Code
from xls.model.release import __version__
from xls.model.value import Value


class Page(Value, frozen=True):
    usage: str
    paragraphs: list[str]
    example: str
    options: list[tuple[str, str]]


def pages(command: Any, path: str = "xls") -> Iterator[Page]:
    text, _, example = inspect.cleandoc(command.help or "").partition("Example: ")
    arguments = [one.metavar for one in command.params if one.param_type_name == "argument"]
    context = typer.Context(command)
    options = [
        one.get_help_record(context) for one in command.params if one.param_type_name == "option"
    ]
    paragraphs = [" ".join(part.split()) for part in text.strip().split("\n\n")]
    yield Page(
        " ".join([path, *arguments]), paragraphs, example.strip(), list(filter(None, options))
    )
    for name, inner in getattr(command, "commands", {}).items():
        if not inner.hidden:
            yield from pages(inner, f"{path} {name}")


def markdown(root: Any) -> str:
    blocks = ["# Commands", "`xls manual --markdown` writes this page from the commands' own help."]
    for page in pages(root):
        blocks += [f"## `{page.usage}`", *page.paragraphs]
        if page.options:
            blocks.append(
                "\n".join(f"- `{flag}`: {' '.join(text.split())}" for flag, text in page.options)
            )
        blocks.append(f"```sh\n{page.example}\n```")
    return "\n\n".join(blocks) + "\n"


def errors() -> str:
    lines = [
        "# Errors",
        "",
        "When xls or a shim fails, it prints `error[CODE]: cause`, and below that a remedy.",
        "Scripts may rely on the code alone. `xls manual --errors` writes this page.",
        "",
        "| code | meaning |",
        "|---|---|",
        *(f"| `{code}` | {code.meaning} |" for code in sorted(Code)),
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    """So that roff prints it as it is."""
    for char, escape in (("\\", "\\e"), ("-", "\\-"), ("'", "\\(aq"), ("`", "")):
        text = text.replace(char, escape)
    return f"\\&{text}"


def _section(page: Page) -> Iterator[str]:
    for text in page.paragraphs:
        yield from (".PP", _escaped(text))
    for flag, text in page.options:
        yield from (".TP", f".B {_escaped(flag)}", _escaped(text))
    yield from (".PP", ".EX", _escaped(page.example), ".EE")


def roff(root: Any) -> str:
    first, *commands = pages(root)
    lines = [f'.TH XLS 1 "" "xls {__version__}"']
    lines += [".SH NAME", "xls \\- install any tool, without root"]
    lines += [".SH DESCRIPTION", *_section(first), ".SH COMMANDS"]
    for page in commands:
        lines += [".SS", _escaped(page.usage), *_section(page)]
    lines += [".SH ENVIRONMENT"]
    lines += [".TP", ".B XLINGS_HOME", "The home; by default ~/.xlings."]
    lines += [".TP", ".B XLS_ENV", "The active environment."]
    lines += [".TP", ".B XLS_PROJECT", "The project that a command was started in, or none."]
    lines += [".PP", "xls config lists the settings."]
    return "\n".join(lines) + "\n"
