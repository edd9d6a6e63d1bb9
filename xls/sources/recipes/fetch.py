"""Getting a recipe's sources into the cache."""

import posixpath
import re
import urllib.parse
from collections.abc import Callable
from pathlib import Path

from xls.archives.limits import MAX_BYTES
from xls.build.derivation import Fetched
from xls.fs.files import write_atomically
from xls.fs.process import Finished, run
from xls.model.checksums import Checksum
from xls.model.errors import Code, XlsError
from xls.model.recipe import Upstream
from xls.net.cache import Cache, checksum_of, key_of
from xls.net.urls import Mirrors, redact
from xls.sources.recipes.loaded import LoadedRecipe


class Fetcher:
    def __init__(self, cache: Cache, mirrors: Mirrors, git: Callable[[], str]) -> None:
        self._cache, self._mirrors, self._git = cache, mirrors, git

    def fetch(self, loaded: LoadedRecipe, source: Upstream) -> Fetched:
        if source.git:
            local = loaded.folder / source.git
            return self._checkout(source, str(local) if local.exists() else source.git)
        if source.path:
            path = loaded.local(source.path)
            found = checksum_of(path).digest if source.sha256 and path.is_file() else source.sha256
            if found != source.sha256:
                cause = f"{path} has the SHA-256 checksum {found}, not {source.sha256}"
                raise XlsError(
                    Code.CHECKSUM, cause, f"if that is meant, correct {loaded.path.name}"
                )
            return Fetched(source, path, path.name)
        name = posixpath.basename(urllib.parse.unquote(urllib.parse.urlsplit(source.url).path))
        sha256 = source.sha256 or self._unchecked(loaded, source.url)
        path = self._cache.obtain(
            Checksum.sha256(sha256), redact(source.url), lambda to: self._download(source.url, to)
        )
        return Fetched(source, path, name or "download", sha256)

    def _note(self, url: str, suffix: str = "") -> Path:
        """Where the cache remembers what a URL gave; apart, if a project's mirror gave it."""
        asked = self._mirrors.apply(url) if self._mirrors.by_project else url
        return self._cache.folder("urls") / key_of(asked + suffix)

    def _cached(self, sha256: str) -> Path | None:
        try:
            return self._cache.find(Checksum.sha256(sha256))
        except ValueError:
            return None

    def _adopt(self, file: Path, what: str) -> Path:
        return self._cache.adopt(file, checksum_of(file), what)

    def _download(self, url: str, to: Path) -> None:
        from xls.net import http

        self._cache.report.step(f"downloading {redact(url)}")
        http.download(self._mirrors.apply(url), to, limit=MAX_BYTES)

    def _unchecked(self, loaded: LoadedRecipe, url: str) -> str:
        """The checksum of whatever a URL gave when it was first fetched."""
        note = self._note(url)
        sha256 = note.read_text() if note.exists() else ""
        if not self._cached(sha256):
            self._cache.require_network(redact(url))
            with self._cache.scratch() as scratch:
                self._download(url, scratch / "file")
                sha256 = self._adopt(scratch / "file", url).name
            write_atomically(note, sha256.encode())
        problem = f"{loaded.path.name} gives no checksum for {redact(url)}"
        if not loaded.imported:
            raise XlsError(Code.NO_CHECKSUM, problem, f'if you trust it, add sha256 = "{sha256}"')
        self._cache.report.warn(f"{problem}; it has sha256 {sha256}")
        return sha256

    def _checkout(self, source: Upstream, url: str) -> Fetched:
        """A commit's files, as a tar. What a tag or branch names is asked again when online."""
        rev, shown = source.rev or "HEAD", redact(url)
        note = self._note(url, f" {rev}")
        commit, _, sha256 = (note.read_text() if note.exists() else "").partition(" ")
        settled = self._cache.offline or (
            re.fullmatch("[0-9a-f]{7,}", rev) and commit.startswith(rev)
        )
        path = self._cached(sha256) if settled else None
        if path is None:
            self._cache.require_network(shown)
            self._cache.report.step(f"fetching {shown} at {rev}")
            with self._cache.scratch() as scratch:
                commit = self._export(self._mirrors.apply(url), rev, scratch)
                path = self._adopt(scratch / "files.tar", shown)
            write_atomically(note, f"{commit} {path.name}".encode())
        return Fetched(source, path, "", commit)

    def _export(self, url: str, rev: str, scratch: Path) -> str:
        (scratch / "info").mkdir(parents=True)
        (scratch / "info/attributes").write_text("* -export-ignore -export-subst\n")
        program = self._git()

        def git(*words: str, must: bool = True) -> Finished:
            done = run([program, "--git-dir", scratch, "-c", "core.autocrlf=false", *words])
            if must and done.status:
                cause = redact(f"git cannot get {rev} from {url}: {done.last_words}")
                raise XlsError(Code.GIT, cause, "check the source's git and rev")
            return done

        git("init", "--bare", "--quiet")
        wanted = "FETCH_HEAD"
        if git("fetch", "--depth=1", "--", url, rev, must=False).status:  # An abbreviated commit.
            git("fetch", "--tags", "--", url, "+refs/heads/*:refs/heads/*")
            wanted = rev
        commit = git("rev-parse", "--verify", "--end-of-options", f"{wanted}^{{commit}}").output
        git("archive", "--format=tar", f"--output={scratch}/files.tar", commit.decode().strip())
        return commit.decode().strip()
