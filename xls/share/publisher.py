"""Changing a repository. Artifacts go first and indexes last, so no reader sees half of it."""

import json
from collections.abc import Callable, Collection, Sequence
from typing import Any

import msgspec

from xls.fs.documents import encode_record
from xls.model.errors import Code, XlsError
from xls.model.report import Reporter
from xls.model.versions import version_key
from xls.net import clock
from xls.net.reply import NotFound
from xls.sources.repository import index as layout
from xls.sources.repository.index import Envelope, Index, Listed, Release
from xls.sources.repository.keys import Signer
from xls.sources.repository.storage import Writable

Edit = Callable[[list[Release]], list[Release]]


def _parse(data: bytes | None, name: str) -> tuple[Index, set[str]]:
    """An index, and the keys that signed it. One that was altered is not signed again."""
    if data is None:
        return Index(name), set()
    where = layout.index_path(name)
    envelope = Envelope.parse(data, where)
    keys = {signature.key for signature in envelope.signatures}
    if not envelope.is_trusted(keys):
        cause = f"the repository's {where} does not match its own signature"
        raise XlsError(Code.SIGNATURE, cause, "find out who changed it, and restore or delete it")
    return envelope.index(name, where), keys


class Publisher:
    """`trusted` are the keys whose word this user takes for what a repository holds."""

    def __init__(
        self,
        storage: Writable,
        signers: Sequence[Signer],
        trusted: Collection[str],
        report: Reporter,
    ) -> None:
        self.storage, self.signers, self.trusted = storage, signers, trusted
        self._report = report
        self._touched: set[str] = set()

    def begin(self) -> None:
        config = encode_record(layout.Config(layout.FORMAT))
        self.storage.update(layout.CONFIG, lambda old: None if old else config)

    def releases(self, name: str) -> list[Release]:
        try:
            data = self.storage.read(layout.index_path(name), limit=layout.MAX_INDEX).body
        except NotFound:
            data = None
        return list(_parse(data, name)[0].releases)

    def edit(self, name: str, edit: Edit) -> None:
        def change(data: bytes | None) -> bytes | None:
            index, keys = _parse(data, name)
            if keys and keys.isdisjoint(self.trusted):
                self._report.warn(
                    f"the index of {name} was last signed by {min(keys)}, which is not a key of "
                    "yours; check what it offers and what it has yanked"
                )
            if clock.is_ahead(index.serial):
                self._report.warn(
                    f"the index of {name} is dated in the future, so its last publisher's clock "
                    f"was ahead or ours is behind; {clock.SET_CLOCK}"
                )
            releases = edit(list(index.releases))
            is_signed = all(signer.public in keys for signer in self.signers)
            if is_signed and tuple(releases) == index.releases:
                return None
            return layout.seal(index, releases, self.signers)

        self.storage.update(layout.index_path(name), change)
        self._touched.add(name)

    def finish(self) -> None:
        """Bring rLine's `index.json` up to date with the indexes that were edited."""

        def change(data: bytes | None) -> bytes | None:
            rows = [row for row in _rows(data) if row[0].pkg_name not in self._touched]
            releases = (one for name in self._touched for one in self.releases(name))
            added = ",".join(json.dumps(_listed(one)) for one in releases if not one.yanked)
            rows += _rows(f"[{added}]".encode())
            rows.sort(key=lambda row: _order(row[0]))
            compact = msgspec.json.encode([text for _, text in rows])
            content = msgspec.json.format(compact, indent=1) + b"\n"
            return None if content == data else content

        self.storage.update(layout.RLINE_INDEX, change)


def _rows(data: bytes | None) -> list[tuple[Listed, msgspec.Raw]]:
    """Each package of `index.json`, with its whole text, which is passed on unparsed."""
    listing = layout.parse_listing(data)
    if listing is None:
        cause = f"the repository's {layout.RLINE_INDEX} is damaged"
        raise XlsError(Code.DAMAGED, cause, "delete it, and publish again")
    texts = msgspec.json.decode(data or b"[]", type=list[msgspec.Raw])
    return list(zip(listing, texts, strict=True))


def _order(listed: Listed) -> tuple[object, ...]:
    return listed.pkg_name, version_key(str(listed.version)), listed.checksum or ""


def _listed(release: Release) -> dict[str, Any]:
    build = release.build
    more = {"artifact": layout.artifact_path(build.sha256), "description": build.description}
    metadata: dict[str, Any] = msgspec.json.decode(release.metadata)
    return metadata | {"xls": metadata["xls"] | more | {"hidden": release.hidden}}


def rivals(releases: Sequence[Release], entry_id: str, platform: str) -> list[Release]:
    """The other builds that are on offer under the same name and version."""
    versioned = entry_id.rpartition("-")[0]
    offered = (one for one in releases if one.build.platform == platform and not one.hidden)
    others = (one for one in offered if one.build.id != entry_id)
    return [one for one in others if one.build.id.rpartition("-")[0] == versioned]


def clash(entry_id: str) -> XlsError:
    name = entry_id.rpartition("-")[0].replace("/", "@")
    cause = f"the repository has another build of {name}"
    return XlsError(Code.EXISTS, cause, "give this one a new version, or pass --replace")


def adding(new: Release, signers: Sequence[Signer], *, asked: bool, replace: bool) -> Edit:
    """The edit that adds a release. It is `asked` for, or else is a dependency of one that is.

    A dependency never displaces what is on offer. A displaced build stays, hidden, for lockfiles.
    """

    def edit(releases: list[Release]) -> list[Release]:
        build = new.build
        others = rivals(releases, build.id, build.platform)
        if others and asked and not replace:
            raise clash(build.id)
        old = next(
            (r for r in releases if (r.build.id, r.build.platform) == (build.id, build.platform)),
            None,
        )
        hidden = not asked and (old.hidden if old else new.hidden or bool(others))
        signatures = old.signatures if old and old.build == build else ()
        ours = msgspec.structs.replace(
            new, signatures=signatures, hidden=hidden, yanked=bool(old and old.yanked)
        ).signed_by(signers)
        edited = []
        for one in releases:
            if asked and one in others:
                one = msgspec.structs.replace(one, hidden=True)
            edited.append(ours if one is old else one)
        return edited if old else [*edited, ours]

    return edit
