"""Getting a recipe's sources into the cache, and from there into the folder of a build."""

import posixpath
import re
import urllib.parse
from collections.abc import Callable, Mapping
from pathlib import Path

from xls.archives.extract import extract, is_archive
from xls.archives.folder import copy_folder
from xls.archives.limits import MAX_BYTES
from xls.archives.tree import Tree
from xls.build.loaded import NOT_SOURCE, Loaded
from xls.fs.files import remove_tree, unique_name, write_atomically
from xls.fs.process import Finished, run
from xls.model.errors import XlsError
from xls.model.manifest import FOLDER
from xls.model.recipe import Source
from xls.model.value import Value
from xls.sources.cache import Cache, key_of, sha256_of
from xls.sources.urls import mirrored, redact


class Fetched(Value, frozen=True):
    source: Source
    path: Path
    name: str
    identity: str = ""
    """A checksum or commit. The recipe's own digest covers what is local."""


class Fetcher:
    def __init__(self, cache: Cache, mirrors: Mapping[str, str], git: Callable[[], str]) -> None:
        self._cache, self._mirrors, self._git = cache, mirrors, git

    def fetch(self, loaded: Loaded, source: Source) -> Fetched:
        if source.git:
            local = loaded.folder / source.git
            return self._checkout(source, str(local) if local.exists() else source.git)
        if source.path:
            path = loaded.local(source.path)
            if source.sha256 and path.is_file() and (found := sha256_of(path)) != source.sha256:
                cause = f"{path} has the SHA-256 checksum {found}, not {source.sha256}"
                raise XlsError("checksum", cause, f"if that is meant, correct {loaded.path.name}")
            return Fetched(source, path, path.name)
        name = posixpath.basename(urllib.parse.unquote(urllib.parse.urlsplit(source.url).path))
        sha256 = source.sha256 or self._unchecked(loaded, source.url)
        path = self._cache.obtain(
            sha256, redact(source.url), lambda to: self._download(source.url, to)
        )
        return Fetched(source, path, name or "download", sha256)

    def _download(self, url: str, to: Path) -> None:
        from xls.sources import http

        self._cache.report.step(f"downloading {redact(url)}")
        http.download(mirrored(url, self._mirrors), to, limit=MAX_BYTES)

    def _unchecked(self, loaded: Loaded, url: str) -> str:
        """The checksum of whatever a URL gave when it was first fetched."""
        note = self._cache.folder("urls") / key_of(url)
        if not (note.exists() and self._cache.find(sha256 := note.read_text())):
            self._cache.require_network(redact(url))
            partial = self._cache.folder("partial") / unique_name()
            try:
                self._download(url, partial)
                self._cache.adopt(partial, sha256 := sha256_of(partial), url)
            finally:
                partial.unlink(missing_ok=True)
            write_atomically(note, sha256.encode())
        problem = f"{loaded.path.name} gives no checksum for {redact(url)}"
        if not loaded.imported:
            raise XlsError("no-checksum", problem, f'if you trust it, add sha256 = "{sha256}"')
        self._cache.report.warn(f"{problem}; it has sha256 {sha256}")
        return sha256

    def _checkout(self, source: Source, url: str) -> Fetched:
        """A commit's files, as a tar. What a tag or branch names is asked again when online."""
        rev, shown = source.rev or "HEAD", redact(url)
        note = self._cache.folder("urls") / key_of(f"{url} {rev}")
        commit, _, sha256 = (note.read_text() if note.exists() else "").partition(" ")
        settled = self._cache.offline or (
            re.fullmatch("[0-9a-f]{7,}", rev) and commit.startswith(rev)
        )
        if not (settled and (path := sha256 and self._cache.find(sha256))):
            self._cache.require_network(shown)
            self._cache.report.step(f"fetching {shown} at {rev}")
            scratch = self._cache.folder("partial") / unique_name()
            try:
                commit = self._export(mirrored(url, self._mirrors), rev, scratch)
                sha256 = sha256_of(scratch / "files.tar")
                path = self._cache.adopt(scratch / "files.tar", sha256, shown)
            finally:
                remove_tree(scratch)
            write_atomically(note, f"{commit} {sha256}".encode())
        return Fetched(source, Path(path), "", commit)

    def _export(self, url: str, rev: str, scratch: Path) -> str:
        (scratch / "info").mkdir(parents=True)
        (scratch / "info/attributes").write_text("* -export-ignore -export-subst\n")
        program = self._git()

        def git(*words: str, must: bool = True) -> Finished:
            done = run([program, "--git-dir", scratch, "-c", "core.autocrlf=false", *words])
            if must and done.status:
                cause = redact(f"git cannot get {rev} from {url}: {done.last_words}")
                raise XlsError("git", cause, "check the source's git and rev")
            return done

        git("init", "--bare", "--quiet")
        wanted = "FETCH_HEAD"
        if git("fetch", "--depth=1", "--", url, rev, must=False).status:  # An abbreviated commit.
            git("fetch", "--tags", "--", url, "+refs/heads/*:refs/heads/*")
            wanted = rev
        commit = git("rev-parse", "--verify", "--end-of-options", f"{wanted}^{{commit}}").output
        git("archive", "--format=tar", f"--output={scratch}/files.tar", commit.decode().strip())
        return commit.decode().strip()


def unpack(fetched: Fetched, into: Tree, scratch: Path) -> None:
    """Add one source to a build's folder. Its files replace those of the sources before it."""
    source, tree, dest = fetched.source, Tree(scratch, for_store=False), fetched.source.dest
    if fetched.path.is_dir():
        copy_folder(fetched.path, tree, skip=NOT_SOURCE)
    elif source.git or (source.extract and is_archive(fetched.path)):
        extract(fetched.path, tree)
        if (top := tree.only_folder()) and not (source.keep_top or source.git):
            tree.descend(top)
    else:
        named = bool(dest) and not source.extract
        dest, name = posixpath.split(dest) if named else (dest, fetched.name)
        tree.add_copy(name, fetched.path, executable=bool(fetched.path.stat().st_mode & 0o111))
    for path, node in list(tree.nodes.items()):
        place = posixpath.join(dest, path)
        if not (node is FOLDER and into.nodes.get(place) is FOLDER):
            into.remove(place)
        into.take(tree, path, place)
