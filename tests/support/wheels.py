"""A Python package index in a folder, with wheels and sdists that the tests make."""

import hashlib
import io
import json
import tarfile
import zipfile

from tests.support.command import write


class Wheelhouse:
    def __init__(self, root):
        self.root = root

    def add(self, name, version, files=None, *, commands=None, metadata=(), tag="py3-none-any"):
        """`commands` maps each to its entry point. `metadata` are further lines of METADATA."""
        stem = f"{name.replace('-', '_')}-{version}"
        info, files = f"{stem}.dist-info", dict(files or {})
        lines = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}", *metadata]
        files[f"{info}/METADATA"] = "\n".join(lines) + "\n"
        files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n"
        if commands:
            points = "".join(f"{command} = {point}\n" for command, point in commands.items())
            files[f"{info}/entry_points.txt"] = f"[console_scripts]\n{points}"
        files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info}/RECORD"])
        file = write(self.root / name / f"{stem}-{tag}.whl", "")
        with zipfile.ZipFile(file, "w") as archive:
            for path, content in files.items():
                archive.writestr(zipfile.ZipInfo(path), content)
        self.list(name)
        return file

    def add_sdist(self, name, version, files):
        file = write(self.root / name / f"{name}-{version}.tar.gz", "")
        with tarfile.open(file, "w:gz") as archive:
            for path, text in files.items():
                member = tarfile.TarInfo(f"{name}-{version}/{path}")
                member.size = len(text.encode())
                archive.addfile(member, io.BytesIO(text.encode()))
        self.list(name)
        return file

    def list(self, name):
        links = [
            f'<a href="{file.name}#sha256={hashlib.sha256(file.read_bytes()).hexdigest()}">file</a>'
            for file in (self.root / name).glob("*-*")
        ]
        write(self.root / name / "index.html", "\n".join(links))

    def annotate(self, name, notes):
        """Gives the project a page in JSON. `notes` has further fields by version."""
        files = [
            {"filename": file.name, "url": file.name, "hashes": {}}
            | notes.get(file.name.split("-")[1], {})
            for file in (self.root / name).glob("*.whl")
        ]
        page = {"meta": {"api-version": "1.1"}, "name": name, "files": files}
        write(self.root / name / "index.json", json.dumps(page))
