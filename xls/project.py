"""A project's `xls.toml`, or what stands in for it: finding it, reading it and editing it."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from xls import config, version_files
from xls.envs.environments import folders_around, project_folders
from xls.fs.documents import convert, edit_toml, parse_toml, put_in_order, read_bytes
from xls.model import placeholders
from xls.model.errors import Code, XlsError, check_format, suggest
from xls.model.names import LOCK_FILE, PROJECT_FILE, variable_name
from xls.model.platform import Platform
from xls.model.project import FORMAT, ProjectFile, selects
from xls.model.specs import Spec
from xls.model.text import escape_path
from xls.model.vouchers import Voucher
from xls.sources.remotes import Remote
from xls.version_files import VersionFiles

_Line = tuple[Any, str]
"""A table of the document, and a key in it."""


class Project:
    """`text` is the file's content; after an edit, `saved` is what was read from the disk.

    A project that has version files and no `xls.toml` is `pinned`. Its `text` says the same as they
    do, and is written only once it has been edited.
    """

    def __init__(
        self,
        folder: Path,
        text: bytes,
        target: Platform,
        *,
        saved: bytes | None = None,
        pinned: VersionFiles | None = None,
    ) -> None:
        self.pinned = pinned
        self.folder, self.text, self.target = folder, text, target
        self.path, self.lock_path = folder / PROJECT_FILE, folder / LOCK_FILE
        self.saved = text if saved is None else saved
        document = parse_toml(text, self.path)
        if isinstance(document.get("format"), int):
            check_format(self.path, document["format"], FORMAT)
        self.file = convert(document, ProjectFile, self.path)
        self.needs = self.file.needs_on(target)
        self.settings = config.from_table(self.file.config, "project", self.path)

    @classmethod
    def nearest(cls, target: Platform, *, create: bool = False) -> "Project":
        for folder in project_folders():
            return cls(folder, read_bytes(folder / PROJECT_FILE), target)
        pinning = version_files.first_with_files(folders_around())
        # A new xls.toml starts with their tools only if those are in use.
        if pinning and (not create or (pinning / LOCK_FILE).exists()):
            return cls(pinning, b"", target).pinning(version_files.read(pinning))
        if create:
            return cls(Path.cwd(), b"", target)
        raise XlsError(
            Code.NO_PROJECT,
            f"there is no {PROJECT_FILE} here or in a folder above, nor a file like .tool-versions",
            "name what to install, as in `xls install gcc@15`; add --save to start a project",
        )

    def on(self, target: Platform) -> "Project":
        """The same project, with what it needs on that platform."""
        return Project(self.folder, self.text, target, saved=self.saved, pinned=self.pinned)

    def pinning(self, pinned: VersionFiles) -> "Project":
        """The project that these version files make of the same folder."""
        tools = {spec.key_with_extras: spec.wanted for spec in pinned.tools}
        text = edit_toml(b"", self.path, lambda document: document.update(tools=tools))
        return Project(self.folder, text, self.target, pinned=pinned)

    def require_honoured(self) -> None:
        if self.pinned and self.pinned.refused:
            raise XlsError(
                Code.NOT_HONOURED,
                "\n  ".join(["xls cannot honour these pins:", *self.pinned.refused]),
                f"pin a version that `xls info NAME` lists, or write an {PROJECT_FILE}, which wins",
            )

    @property
    def voucher(self) -> Voucher:
        return Voucher("project", escape_path(str(self.folder)))

    @property
    def vendor(self) -> Remote | None:
        vendor = self.file.vendor
        if vendor and (self.folder / vendor.path).is_dir():
            return Remote("vendor", str(self.folder / vendor.path), (vendor.key,))
        return None

    def changed_by(self, edit: Callable[[Any], None]) -> "Project":
        self.require_honoured()  # Else the new xls.toml would drop those pins for good.
        text = edit_toml(self.text, self.path, edit)
        return Project(self.folder, text, self.target, saved=b"" if self.pinned else self.saved)

    def _lines(self, document: Any, name: str) -> list[_Line]:
        """Those that list a name, under any scheme. The one that has the last word comes first."""
        platforms = document.get("platform", {})
        layers = [document, *(platforms[key] for key in platforms if selects(key, self.target))]
        lines = []
        for layer in reversed(layers):
            for table in (layer.get("tools", {}), layer.get("dev-tools", {})):
                lines += [(table, key) for key in table if Spec.parse(key).name == name]
        return lines

    def adding(
        self, specs: Sequence[Spec], *, dev: bool, falls_to: Callable[[str, str], bool]
    ) -> "Project":
        """`falls_to` says whether a bare name means the package of a scheme."""
        keys = {spec.key for spec in specs}

        def add(spec: Spec, document: Any) -> None:
            same = []
            for table, key in self._lines(document, spec.name):
                listed = Spec.parse(key)
                if listed.key == spec.key:
                    same.append((table, key))
                elif listed.key in keys:
                    continue
                elif falls_to(spec.name, listed.scheme or spec.scheme):
                    same.append((table, key))
                else:  # Another package of that name: the new one takes the commands.
                    others = [one for one in document.get("prefer", ()) if one != spec.key]
                    document["prefer"] = [spec.key, *others]
            _list(document, spec, same, dev=dev)

        project = self
        for spec in specs:
            project = project.changed_by(partial(add, spec))
        return project

    def dropping(self, specs: Sequence[Spec]) -> "Project":
        def edit(document: Any) -> None:
            for spec in specs:
                lines = self._lines(document, spec.name)
                if not lines:
                    listed = [*self.needs.tools, *self.needs.dev_tools]
                    remedy = suggest(spec.name, listed, "check its name")
                    raise XlsError(
                        Code.NOT_INSTALLED, f"{self.path} does not list {spec.key}", remedy
                    )
                exact = [line for line in lines if Spec.parse(line[1]).key == spec.key]
                for table, key in exact or lines:
                    del table[key]
                    if key in document.get("prefer", ()):
                        document["prefer"].remove(key)

        return self.changed_by(edit)

    def literal_dollars(self) -> Iterator[tuple[str, str]]:
        """Each variable with a `$NAME` that a shell would expand and xls does not, and that word.
        The loader expands its own three."""
        for name, text in self.needs.env.items():
            for word in re.findall(r"\$\$|\$[A-Za-z_]\w*", text):
                if word not in ("$$", "$ORIGIN", "$LIB", "$PLATFORM"):
                    yield name, word

    def variables(self, tools: Collection[str]) -> dict[str, str]:
        def value_of(name: str) -> str:
            own = name in ("PROJECT", "PREFIX")
            return placeholders.quote(str(self.folder)) if own else f"${{{name}}}"

        return {
            variable_name(name): placeholders.canonical(
                placeholders.substitute(text, value_of),
                deps=tools,
                where=f"{name} in {self.path}",
                own="PROJECT",
            )
            for name, text in self.needs.env.items()
        }


def _list(document: Any, spec: Spec, lines: Sequence[_Line], *, dev: bool) -> None:
    """Have `spec` take the place of `lines`. One of them stays if it can, with its comment."""
    general = [document.get("tools"), document.get("dev-tools")]
    fitting = [line for line in lines if Spec.parse(line[1]) == spec.package]
    staying = next((line for line in fitting if not dev or line[0] is general[1]), None)
    # A line that one platform overrides still serves the others.
    overrides = staying and not any(staying[0] is table for table in general)
    for line in () if overrides else lines:
        if line is not staying:
            del line[0][line[1]]
    section = "dev-tools" if dev else "tools"
    table, key = staying or (document.setdefault(section, {}), spec.key_with_extras)
    put_in_order(table, key, spec.wanted)
