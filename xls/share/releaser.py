"""Putting entries, with all that they need, into a repository."""

from collections.abc import Sequence

import msgspec

from xls.fs.files import remove_tree
from xls.model.report import counted
from xls.model.value import Value
from xls.model.vouchers import Voucher
from xls.net.cache import checksum_of
from xls.share.exporter import portable_closure
from xls.share.packer import Packer
from xls.share.publisher import Publisher, adding, clash, rivals
from xls.sources.repository.index import Build, Release, artifact_path
from xls.sources.roster import pin_of
from xls.store.entry import Entry


class Releaser(Value, frozen=True):
    publisher: Publisher
    packer: Packer
    replace: bool = False
    project: Voucher | None = None
    """Set if the repository is this project's vendor folder."""

    def release(self, roots: Sequence[Entry], *, dry_run: bool = False) -> list[Entry]:
        """Returns the entries that the repository did not have."""
        store, publisher = self.packer.transaction.store, self.publisher
        closure = portable_closure(store, roots, self.packer.platform)
        releases = {entry: self._present(entry, asked=entry in roots) for entry in closure}
        new = [entry for entry in closure if releases[entry] is None]
        if dry_run:
            return new
        publisher.begin()
        label = f"packing {counted(len(new), 'entry', 'entries')}"
        total = sum(entry.manifest.size + 1 for entry in new)
        with store.report.progress(label, total, in_bytes=True) as advance:
            for entry in new:
                releases[entry] = self._upload(entry)
                advance(entry.manifest.size + 1)
        for entry, release in releases.items():  # Dependencies first.
            assert release
            edit = adding(release, publisher.signers, asked=entry in roots, replace=self.replace)
            publisher.edit(entry.name, edit)
        publisher.finish()
        return new

    def _describe(self, entry: Entry, sha256: str, size: int) -> Build:
        manifest, details = entry.manifest, entry.manifest.details.on(self.packer.platform)
        return Build(
            name=entry.name,
            version=entry.version,
            platform=self.packer.platform,
            hash=manifest.hash,
            references=manifest.deps,
            sha256=sha256,
            size=size,
            description=details.description,
            # The user must not sign a key that only some project has claimed.
            key=details.key if details.vouched_by == self.project else details.believed_key,
            suite=pin_of(details.origin).runtime(),
            compiler=manifest.interface.compiler,
            library="lib" in manifest.interface.exports,
        )

    def _present(self, entry: Entry, *, asked: bool) -> Release | None:
        """Another's claim is never signed: such an entry is packed again from what is here."""
        releases = self.publisher.releases(entry.name)
        if asked and not self.replace and rivals(releases, entry.id, self.packer.platform):
            raise clash(entry.id)
        for release in releases:
            build = release.build
            is_same = build == self._describe(entry, build.sha256, build.size)
            if is_same and release.is_trusted(self.publisher.trusted) and self._is_whole(build):
                return release
        return None

    def _is_whole(self, build: Build) -> bool:
        """An artifact in a bucket is fetched to find out only when replacing."""
        storage, path = self.publisher.storage, artifact_path(build.sha256)
        if not storage.has(path):
            return False
        if not (storage.local or self.replace):
            return True
        copy = self.packer.transaction.scratch()
        try:
            storage.download(path, copy, size=build.size, advance=lambda done: None)
            return checksum_of(copy).digest == build.sha256
        finally:
            remove_tree(copy)

    def _upload(self, entry: Entry) -> Release:
        image, metadata = self.packer.pack(entry)
        build = self._describe(entry, checksum_of(image).digest, image.stat().st_size)
        self.publisher.storage.upload(artifact_path(build.sha256), image)
        image.unlink()
        encoded = msgspec.Raw(msgspec.json.encode(metadata))
        return Release(build, (), encoded, hidden=entry.manifest.details.is_part)
