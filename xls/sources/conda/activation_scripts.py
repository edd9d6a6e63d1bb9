"""Learning the variables of a prefix by running its activation scripts."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from xls.archives.tree import Tree
from xls.model.details import Note
from xls.model.manifest import Interface
from xls.model.search_paths import SEARCH_PATHS
from xls.model.text import is_text
from xls.model.value import Value
from xls.sources.conda.activation import FOLDER, Activation, is_for_programs
from xls.sources.conda.link_scripts import printable
from xls.sources.conda.shell import ENV, HOME, PREFIX, Shell

_END = "XLS_ACTIVATED"
_SOURCE_ALL = f"""
for script in "$CONDA_PREFIX"/{FOLDER}/*.sh; do if [ -f "$script" ]; then . "$script" >&2; fi; done
{_END}=1 /usr/bin/env -0
"""
_EARLIER = "/xls-earlier-value"
"""Stands for what the user has set."""


class _Failed(Exception):
    """A script has ended the shell."""


class Effect(Value, frozen=True):
    variables: Interface
    env: dict[str, str] = {}
    """The whole activated environment, as the sandbox has it."""
    notes: list[Note] = []
    failures: list[Note] = []


def effect_of(tree: Tree, read: Activation, shell: Shell) -> Effect:
    try:
        with shell.runnable(tree):
            return _observed(tree.root, read, shell)
    except _Failed as error:
        problem = f"failed ({error}); only the variables that its scripts always set are set"
        return Effect(Interface(env=read.env), failures=[Note.about(FOLDER, problem)])


def _observed(prefix: Path, read: Activation, shell: Shell) -> Effect:
    """The scripts run twice, which shows a value that is never the same, and then with each
    variable set beforehand, which shows whether they replace a user's value or respect it."""
    declared = {name: _in_sandbox(value) for name, value in read.declared.items()}
    first, second = (_activated(prefix, declared, shell) for _ in range(2))
    changed = {
        name: value
        for name, value in sorted(first.items())
        if value and value != ENV.get(name) and is_for_programs(name) and is_text(value)
    }
    earlier = {name: _EARLIER for name in changed if name not in SEARCH_PATHS}
    probed = _activated(prefix, earlier | declared, shell)
    variables, notes = Interface(env={}, fallback_env={}, default_env={}), []
    for name, value in changed.items():
        if value != second.get(name) or HOME in value:
            notes.append(Note.about(FOLDER, f"gives {name} no fixed value, so it is not set"))
        elif name in SEARCH_PATHS:
            usual = ENV.get(name, "").split(":")
            added = [folder for folder in value.split(":") if folder and folder not in usual]
            if added:
                variables.env[name] = read.template(":".join(added))
        elif probed.get(name) == value:
            variables.env[name] = read.template(value)
        elif re.search(f":{_EARLIER}$|^{_EARLIER}:", probed.get(name, "")):
            variables.fallback_env[name] = read.template(value.strip(":"))
        else:
            variables.default_env[name] = read.template(value)
    return Effect(variables, first, notes)


def _in_sandbox(template: str) -> str:
    return re.sub(r"\$(\$|\{PREFIX\})", lambda match: "$" if match[1] == "$" else PREFIX, template)


def _activated(prefix: Path, env: Mapping[str, str], shell: Shell) -> dict[str, str]:
    done = shell.run(prefix, _SOURCE_ALL, [], env)
    pairs = (field.partition("=") for field in os.fsdecode(done.output).split("\0"))
    variables = {name: value for name, _, value in pairs if name}
    if not variables.pop(_END, ""):
        raise _Failed(printable(done.last_words)[-300:])
    return variables
