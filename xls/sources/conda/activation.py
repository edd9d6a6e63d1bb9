"""The variables that activating a conda environment would set, as far as reading can tell."""

import re
from collections.abc import Callable, Iterable

import msgspec

from xls.archives.tree import Tree
from xls.model.manifest import File
from xls.model.placeholders import quote
from xls.model.search_paths import SEARCH_PATHS
from xls.model.text import is_text

FOLDER = "etc/conda/activate.d"
_PREFIX = "${PREFIX}"
_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_QUOTED = r"""'[^']*'|"[^"`\\]*\""""
_ASSIGNMENT = re.compile(
    rf"""(export\s+)?({_NAME})=((?:{_QUOTED}|[^\s'"`\\;&|<>()])*);?(\s+#.*)?"""
)
"""`[export] NAME=WORD`, alone on its line but for a comment."""
_VARIABLE = re.compile(rf"\$(?:({_NAME})|\{{({_NAME})(?:(:?[-+])((?:[^{{}}]|\{{\w+\}})*))?\}})|\$")
"""`$NAME`, `${NAME}`, `${NAME:-WORD}` or `${NAME:+WORD}`; else a dollar sign that is more."""
_BACKUP = re.compile(r"BACKUP|^_+CONDA_|^_OLD_", re.IGNORECASE)
"""Scripts keep the earlier value in such a variable, for deactivation."""
_OF_THE_SHELL = ("_", "PWD", "OLDPWD", "SHLVL", "PS1", "CONDA_PREFIX", "CONDA_DEFAULT_ENV")
_BLOCK_START = re.compile(r"(?:^|[;&|]\s*)(?:if|case|for|while|until)\s|(?<!\$)\{(?:\s|$)")
_BLOCK_END = re.compile(r"(?:^|;\s*)(?:fi|esac|done|\})(?![\w=])")


def is_for_programs(name: str) -> bool:
    """Whether a shim should set it. CONDA_PREFIX would tell a tool's children that they run in an
    active environment, and uv or pip would then try to install into the store."""
    return (
        bool(re.fullmatch(_NAME, name)) and name not in _OF_THE_SHELL and not _BACKUP.search(name)
    )


class _NeedsShell(Exception):
    """Only running the script would give this value."""


class Activation:
    """The variables that a tree's activation files set.

    Make it before relocation, while the files still name their build folders, the `placeholders`.
    """

    def __init__(self, tree: Tree, placeholders: Iterable[str]) -> None:
        self._placeholders = sorted(placeholders, key=len, reverse=True)
        self._values = {"CONDA_PREFIX": _PREFIX}
        self._exported: set[str] = set()
        self.partly_read: list[str] = []
        """The files that do more than set variables to fixed values."""
        self._read_all(tree, r"etc/conda/env_vars\.d/[^/]+\.json", self._read_json)
        self.declared = {name: self._values[name] for name in sorted(self._exported)}
        """What is set before any script runs."""
        self._read_all(tree, rf"{re.escape(FOLDER)}/[^/.][^/]*\.sh", self._read_script)

    def _read_all(self, tree: Tree, pattern: str, read: Callable[[str], bool]) -> None:
        for path in sorted(filter(re.compile(pattern).fullmatch, tree.nodes)):
            real = tree.resolve(path) or ""
            is_file = isinstance(tree.nodes.get(real), File)
            if is_file and not read(tree.read(real).decode(errors="replace")):
                self.partly_read.append(path)

    @property
    def env(self) -> dict[str, str]:
        """As templates. Where a script adds to a search path, the shim does so too."""
        env = {}
        for name in sorted(self._exported & self._values.keys()):
            value = self._values[name].strip(":") if "PATH" in name else self._values[name]
            if value and is_text(value) and is_for_programs(name):
                env[name] = value
        return env

    def template(self, text: str) -> str:
        """`text` as a template, in which each build folder has become the entry's own."""
        template = quote(text)
        for placeholder in self._placeholders:
            template = template.replace(placeholder, _PREFIX)
        return template

    def _read_json(self, text: str) -> bool:
        """Take a table's variables. Returns whether all of it was understood."""
        try:
            table = msgspec.json.decode(text, type=dict[str, str | int])
        except msgspec.DecodeError:
            return False
        names = [name for name in table if re.fullmatch(_NAME, name)]
        for name in names:
            parts = re.split(r"\$CONDA_PREFIX\b|\$\{CONDA_PREFIX\}", str(table[name]))
            self._values[name] = _PREFIX.join(map(self.template, parts))
        self._exported.update(names)
        return len(names) == len(table)

    def _read_script(self, text: str) -> bool:
        """Take the assignments that lie outside any block. Returns whether that was all."""
        understood, depth = True, 0
        for line in map(str.strip, text.splitlines()):
            if not line or line.startswith("#"):
                continue
            assignment = _ASSIGNMENT.fullmatch(line)
            if assignment and _BACKUP.search(assignment[2]):
                continue
            if assignment and not depth:
                understood &= self._assign(assignment[2], assignment[3], export=bool(assignment[1]))
            elif not depth and re.fullmatch(rf"export(\s+{_NAME})+", line):
                self._exported.update(line.split()[1:])
            else:
                change = len(_BLOCK_START.findall(line)) - len(_BLOCK_END.findall(line))
                depth = max(depth + change, 0)
                if not change:  # A command, or an assignment within a block.
                    understood = False
        return understood

    def _assign(self, name: str, word: str, *, export: bool) -> bool:
        """Returns False, and forgets the variable, if only a shell could tell its value."""
        parts = []
        try:
            if re.search(r"(^|:)~", word):  # The user's home.
                raise _NeedsShell
            for part in re.findall(rf"""{_QUOTED}|[^'"]+""", word):
                is_literal = part.startswith("'")
                inner = part[1:-1] if part[0] in "'\"" else part
                parts.append(self.template(inner) if is_literal else self._expand(inner, name))
        except _NeedsShell:
            self._values.pop(name, None)
            return False
        self._values[name] = "".join(parts)
        if export:
            self._exported.add(name)
        # What the user has set counts too, and a shim adds to that only in a search path.
        used = {match[1] or match[2] for match in _VARIABLE.finditer(word)} - {None}
        return name in SEARCH_PATHS or (name not in used and used <= self._values.keys())

    def _expand(self, text: str, assigned: str) -> str:
        """The variable that is being assigned counts as empty until a script has set it."""
        template, used = "", 0
        for match in _VARIABLE.finditer(text):
            name = match[1] or match[2]
            operator, alternative = match[3] or "", match[4]
            if name != assigned and name not in self._values and not operator:
                raise _NeedsShell
            value = self._values.get(name, "")
            takes_alternative = operator.endswith("+") if value else operator.endswith("-")
            if takes_alternative:
                value = self._expand(alternative, assigned)
            template += self.template(text[used : match.start()]) + value
            used = match.end()
        return template + self.template(text[used:])
