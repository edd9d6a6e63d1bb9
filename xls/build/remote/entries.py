"""Store entries as input folders, the same from every home.

A file's sites name the home that it is in. What is sent is a copy whose sites name the home that
the sandbox has. An entry's manifest says how this store came by it, and is left out.
"""

import shutil
import threading
from pathlib import Path

from xls.build.remote.blobs import Blob, InputFile, InputFolder, Sealed
from xls.build.root import LONG_HOME, SHORT_HOME
from xls.fs.files import unique_name
from xls.model.errors import Code, XlsError
from xls.model.manifest import META, File, Link
from xls.model.text import is_text
from xls.store import programs
from xls.store.entry import SITES, Entry, encode_sites, runners, template_path


class EntryFolders:
    """The copies are kept in `scratch`. A file that several entries share is read once."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._blobs: dict[tuple[File, bool], Blob] = {}
        self._folders: dict[str, Sealed] = {}
        self._lock = threading.Lock()

    def folder(self, entry: Entry) -> Sealed:
        with self._lock:
            if entry.id not in self._folders:
                self._folders[entry.id] = self._describe(entry)
            return self._folders[entry.id]

    def _describe(self, entry: Entry) -> Sealed:
        files = {path: node for path, node in entry.nodes.items() if isinstance(node, File)}
        blobs = self._read(entry, files)
        folder = InputFolder()
        for path, node in entry.nodes.items():
            if not is_text(path) or (isinstance(node, Link) and not is_text(node.target)):
                cause = f"{entry} has a name that is not UTF-8, which no server takes: {path!r}"
                raise XlsError(Code.REMOTE_REFUSED, cause, "build here with `--remote off`")
            if isinstance(node, File):
                folder.add(path, InputFile(blobs[path], node.executable))
            elif isinstance(node, Link):
                folder.add(path, node)
            else:
                folder.folder(path)
        for path, script in runners(entry.id, entry.nodes).items():
            folder.add(path, InputFile(Blob.of(script)))
        return folder.seal()

    def file(self, entry: Entry, path: str) -> Blob:
        """What `path` leads to."""
        node = entry.nodes.get(real := entry.resolve(path) or "")
        if not isinstance(node, File):  # It is a link into the system store.
            return Blob.of(entry.path / path)
        with self._lock:
            return self._read(entry, {real: node})[real]

    def _read(self, entry: Entry, files: dict[str, File]) -> dict[str, Blob]:
        keys = {path: (entry.lent(node), entry.fixed) for path, node in files.items()}
        new = {path: files[path] for path, key in keys.items() if key not in self._blobs}
        # The sandbox has a system entry at its own path, so its sites are right as they are.
        sited = {path: node for path, node in new.items() if node.sites and not entry.fixed}
        copies = self._refilled(entry, sited) if sited else entry.path
        for path in new:
            self._blobs[keys[path]] = Blob.of((copies if path in sited else entry.path) / path)
        return {path: self._blobs[key] for path, key in keys.items()}

    def _refilled(self, entry: Entry, files: dict[str, File]) -> Path:
        """A folder with copies of `files`, as they would be in the sandbox's home."""
        copies = self._scratch / unique_name()
        (copies / META).mkdir(parents=True)
        for path in {*files, *filter(None, map(template_path, files.values()))}:
            (copies / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(entry.path / path, copies / path)
        (copies / SITES).write_bytes(encode_sites(entry.id, files))
        try:
            programs.mender("fill", LONG_HOME, copies)
        except XlsError as error:
            if error.code != Code.HOME_TOO_LONG:
                raise
            programs.mender("fill", SHORT_HOME, copies)
        return copies
