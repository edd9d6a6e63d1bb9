"""Cabin's cache of archives and of the sources in them, in its own layout."""

from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from xls.cabin.resolve.registry import Archive
from xls.fs.files import remove_tree, sync_filesystem, unique_name
from xls.model.checksums import Checksum
from xls.model.errors import Code, XlsError
from xls.model.report import Reporter
from xls.model.value import Value
from xls.net.cache import Cache
from xls.net.urls import Mirrors, redact


class _Archives(Cache):
    def __init__(self, root: Path, suffix: str, report: Reporter, *, offline: bool) -> None:
        super().__init__(root, report, offline=offline)
        self.root, self._suffix = root, suffix

    def folder(self, name: str) -> Path:
        path = self.root / ("archives/sha256" if name == "files" else f".{name}")
        path.mkdir(parents=True, exist_ok=True)
        return path

    def path_of(self, checksum: Checksum) -> Path:
        return self.root / f"archives/sha256/{checksum.digest}.{self._suffix}"


class SourceCache(Value, frozen=True):
    root: Path
    report: Reporter
    mirrors: Mirrors
    offline: bool
    """It still allows copying from a folder."""
    frozen: bool
    """It allows no addition at all."""
    same_origin: bool = True

    def for_ports(self) -> "SourceCache":
        """A registry's archives stay on its server, while an upstream's may lie anywhere."""
        return replace(self, root=self.root / "ports", same_origin=False)

    def _refuse_if_frozen(self, what: str) -> None:
        if self.frozen:
            cause = f"{what} is not in the cache {self.root}, and --frozen adds nothing to it"
            raise XlsError(Code.OFFLINE, cause, "run the same command once without --frozen")

    def archive(self, archive: Archive, what: str) -> Path:
        cache = _Archives(self.root, archive.format, self.report, offline=self.offline)
        if found := cache.find(archive.checksum):
            return found
        self._refuse_if_frozen(what)
        url = self.mirrors.apply(archive.location)

        def download(to: Path) -> None:
            from xls.archives.limits import MAX_BYTES
            from xls.net import http

            self.report.step(f"fetching {what}")
            http.download(url, to, limit=MAX_BYTES, same_origin=self.same_origin)

        shown = f"{what}, from {redact(url)},"
        return cache.obtain(archive.checksum, shown, download, local=url.startswith("file:"))

    def sources(
        self,
        archive: Archive,
        what: str,
        *,
        variant: str = "",
        adapt: Callable[[Path], Path] | None = None,
    ) -> Path:
        """The archive unpacked. `adapt` may change that, and gives the folder to keep; `variant`
        tells such results apart."""
        final = self.root / f"sources/sha256/{archive.checksum.digest}{variant}"
        if final.is_dir():
            return final
        from xls.archives.extract import extract
        from xls.archives.tree import Tree, unsafe

        file = self.archive(archive, what)
        self._refuse_if_frozen(what)
        scratch = final.with_name(f".{unique_name()}")
        try:
            tree = Tree(scratch, for_store=False)
            extract(file, tree)
            for path, _ in tree.links():
                if adapt is None:
                    raise unsafe(path, f"in {what} is a link")
                tree.remove(path)
            folder = adapt(scratch) if adapt else scratch
            sync_filesystem(folder)
            try:
                folder.rename(final)
            except OSError:
                if not final.is_dir():  # Else another process has been quicker.
                    raise
        finally:
            remove_tree(scratch)
        return final
