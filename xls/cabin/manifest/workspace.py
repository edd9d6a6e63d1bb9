"""Finding the root manifest and its members, and choosing among them."""

import os
from pathlib import Path
from typing import Any

from xls.cabin.manifest.model import FILE, Manifest, Workspace, invalid
from xls.cabin.manifest.reader import read_manifest
from xls.cabin.observer import Observer
from xls.cabin.options import Options
from xls.fs.documents import convert, parse_toml, read_bytes
from xls.fs.files import children
from xls.model.errors import Code, UsageError, XlsError, suggest


def real(path: Path | str) -> Path:
    return Path(os.path.realpath(path))


def _inherits(table: dict[str, Any]) -> bool:
    inner = (value for value in table.values() if isinstance(value, dict))
    return table.get("workspace") is True or any(map(_inherits, inner))


class Manifests:
    """The root's manifest, those of its members, and any other that they lead to."""

    def __init__(self, options: Options, observer: Observer) -> None:
        self._observer = observer
        self._documents: dict[Path, dict[str, Any]] = {}
        file = options.manifest_path or self._find_root(real(options.start or Path.cwd()))
        file = Path(os.path.abspath(file / FILE if file.is_dir() else file))
        file = real(file.parent) / file.name
        document = self._document(file)
        self.root = read_manifest(document, file, self._around(file.parent, document))
        self._loaded = {self.root.folder: self.root}
        self.excluded: list[Path] = []
        self.members: dict[str, Manifest] = {}
        for member in self._read_members():
            if other := self.members.get(member.name):
                problem = f"{other.file} has the name {member.name} too"
                raise invalid(member.file, "package.name", problem, "rename one of them")
            self.members[member.name] = member
        self.members = dict(sorted(self.members.items()))

    def _document(self, file: Path) -> dict[str, Any]:
        if file not in self._documents:
            if not self._observer.exists(file):
                remedy = "go to a project's folder, or start one with `xls cabin new NAME`"
                raise XlsError(Code.NO_MANIFEST, f"{file} does not exist", remedy)
            self._documents[file] = parse_toml(read_bytes(file), file)
        return self._documents[file]

    def _find_root(self, here: Path) -> Path:
        files = [folder / FILE for folder in (here, *here.parents)]
        files = [file for file in files if self._observer.exists(file)]
        roots = [file for file in files if "workspace" in self._document(file)]
        if len(roots) > 1:
            problem = f"it lies within the workspace of {roots[1]}"
            raise invalid(roots[0], "workspace", problem, "remove one, or use --manifest-path")
        return next(iter(roots or files), here / FILE)

    def _around(self, folder: Path, document: dict[str, Any]) -> Workspace | None:
        """The workspace that a package lies in, if the package takes anything from one."""
        if not _inherits(document):
            return None
        for above in folder.parents:
            file = above / FILE
            if self._observer.exists(file) and "workspace" in self._document(file):
                return convert(self._document(file)["workspace"], Workspace, file, "workspace")
        return None

    def load(self, folder: Path, workspace: Workspace | None = None) -> Manifest:
        """The package in a real folder. Without a `workspace`, it inherits from its own."""
        if folder not in self._loaded:
            file = folder / FILE
            document = self._document(file)
            workspace = workspace or self._around(folder, document) or self.root.workspace
            manifest = read_manifest(document, file, workspace)
            if not manifest.name:
                raise invalid(file, "package", "it is missing", "name one of its members instead")
            self._loaded[folder] = manifest
        return self._loaded[folder]

    def _folders(self, key: str, pattern: str) -> list[Path]:
        start = pattern.rstrip("/").removesuffix("*")
        is_glob = start != pattern.rstrip("/") and start[-1:] in ("", "/")
        if pattern.startswith("/") or any(c in (start if is_glob else pattern) for c in "*?["):
            problem = f"{pattern!r} is neither a relative path nor DIR/*"
            raise invalid(self.root.file, f"workspace.{key}", problem, "list the folders")
        folder = self.root.folder / start
        self._observer.exists(folder)
        if not is_glob:
            return [real(folder)]
        if not folder.is_dir():
            problem = f"{folder} is not a folder"
            raise invalid(self.root.file, f"workspace.{key}", problem, "correct the path")
        return [real(inner) for inner in children(folder) if self._observer.exists(inner / FILE)]

    def _read_members(self) -> list[Manifest]:
        root, table = self.root, self.root.workspace or Workspace()
        folders = {one: None for text in table.members for one in self._folders("members", text)}
        for pattern in table.exclude:
            removed = [folder for folder in self._folders("exclude", pattern) if folder in folders]
            if not removed:
                problem = f"{pattern} matches no member"
                raise invalid(root.file, "workspace.exclude", problem, "remove it")
            self.excluded += removed
        members = [root] if root.name else []
        for folder in folders:
            if folder in self.excluded or folder == root.folder:
                continue
            if not self._observer.exists(folder / FILE):
                problem = f"{folder} has no {FILE}"
                raise invalid(root.file, "workspace.members", problem, "correct the path")
            if "workspace" in self._document(folder / FILE):
                raise invalid(folder / FILE, "workspace", "a member has none", "remove the table")
            members.append(self.load(folder, table))
            require_no_root_tables(members[-1])
        return members

    def workspace_of(self, manifest: Manifest) -> Workspace | None:
        own = self.root.workspace if manifest.name in self.members else None
        return own or self._around(manifest.folder, self._document(manifest.file))

    @property
    def default_members(self) -> list[str]:
        """Empty if the root lists none."""
        by_folder = {member.folder: name for name, member in self.members.items()}
        names = []
        for pattern in (self.root.workspace or Workspace()).default_members:
            for folder in self._folders("default-members", pattern):
                if folder not in by_folder:
                    key, problem = "workspace.default-members", f"{pattern} is not a member"
                    raise invalid(self.root.file, key, problem, "add it to members")
                names.append(by_folder[folder])
        return names

    def selected(self, options: Options) -> list[Manifest]:
        named, excluded = options.package or [], options.exclude or []
        if sum(map(bool, (options.workspace, named, options.default_members))) > 1:
            cause = "--workspace, --package and --default-members each make the selection"
            raise UsageError(cause, "give one of them")
        if excluded and not (options.workspace or options.default_members):
            raise UsageError("--exclude has nothing to take from", "add --workspace")
        for name in (*named, *excluded):
            if name not in self.members:
                remedy = suggest(name, self.members, f"it has {', '.join(self.members)}")
                raise XlsError(Code.NO_PACKAGE, f"{self.root.file} has no member {name}", remedy)
        if options.start and (start := real(options.start)) != self.root.folder:
            return [self.load(start)]
        defaults = self.default_members
        names = named or (defaults if defaults and not options.workspace else self.members)
        return [self.members[name] for name in sorted(set(names) - set(excluded))]


def require_no_root_tables(manifest: Manifest) -> None:
    tables = {
        f"profile.{next(iter(manifest.profiles), '')}": manifest.profiles,
        "toolchain": manifest.toolchains,
        "compiler-wrapper": manifest.wrappers,
        "patch": manifest.patches,
    }
    for key, content in tables.items():
        if content:
            problem = "only the root manifest may have it"
            raise invalid(manifest.file, key, problem, "move it there")
