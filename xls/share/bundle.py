"""A closure as a small home of its own, in a tarball or an OCI image."""

import gzip
import hashlib
import io
import json
import lzma
import re
import tarfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from xls.archives.compression import zstd
from xls.archives.folder import walk
from xls.archives.tree import MTIME
from xls.envs.environment import Environment
from xls.envs.generation import Contents
from xls.envs.shims import Shims
from xls.fs.files import write_atomically
from xls.fs.places import stamp
from xls.model.manifest import META
from xls.model.names import LAUNCHER, RUNTIME_FOLDER
from xls.model.platform import Platform
from xls.model.report import Reporter
from xls.net.cache import checksum_of
from xls.share.exporter import Exporter
from xls.store import programs
from xls.store.entry import Entry
from xls.store.store import Store

OCI_HOME = "/xls"


def assemble(
    store: Store, closure: Sequence[Entry], contents: Contents, to: Path, *, home: str
) -> None:
    """With no `home`, sites stay empty and the first command that is run fills them."""
    exporter = Exporter()
    for entry in closure:
        exporter.entry(entry, to / "store", home=home)
    programs.place_runtime(to / "store")
    (to / META).mkdir()
    (to / META / "home").write_bytes(stamp(home))
    for program in (LAUNCHER, programs.MENDER):
        programs.place(program, to / META)
    env = Environment("default", to / "envs/default", store, home=to)
    env.switch(env.add(contents, "bundle", at=MTIME))
    Shims(to, Reporter()).add(env.commands())
    (to / "bin").symlink_to("envs/default/bin")


def exchange_programs(bundle: Path, foreign: Mapping[str, Path]) -> None:
    """Put another platform's launcher, mender, mapper and auditor in place of the host's."""
    for folder in (META, "envs/default", f"store/{RUNTIME_FOLDER}"):
        for name, file in foreign.items():
            if (bundle / folder / name).exists():
                write_atomically(bundle / folder / name, file.read_bytes(), mode=0o555)


def note_platform(bundle: Path, target: Platform) -> None:
    """On the wrong machine, no program of a bundle can start to explain itself. A file can."""
    text = (
        f"The commands in bin run only on {target.name}.\n"
        'On another kind of machine they fail with "Exec format error".\n'
    )
    (bundle / f"ONLY-FOR-{target.name}.txt").write_text(text)


def _impersonal(member: tarfile.TarInfo) -> tarfile.TarInfo:
    file_mode = 0o555 if member.mode & 0o100 else 0o444
    mode = 0o755 if member.isdir() or member.issym() else file_mode
    member.mtime, member.mode = MTIME, mode
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def write_tar(folder: Path, top: str, stream: IO[bytes]) -> None:
    """The same bytes for the same files."""
    below = sorted((f"{top}/{path}", item.path) for path, item in walk(folder))
    with tarfile.open(fileobj=stream, mode="w|") as archive:
        for name, path in [(top, str(folder)), *below]:
            archive.add(path, name, recursive=False, filter=_impersonal)


def write_tarball(folder: Path, output: Path, name: str) -> None:
    """`name` is the file's final name: it gives the top folder and the compression."""
    top = re.sub(r"\.(tar(\.\w+)?|tgz)$", "", name)
    if top == name:  # It could not be unpacked beside itself.
        top += ".d"
    with output.open("wb") as raw:
        stream: Any = raw
        if name.endswith((".gz", ".tgz")):
            stream = gzip.GzipFile("", "wb", 6, raw, mtime=0)
        elif name.endswith(".xz"):
            stream = lzma.LZMAFile(raw, "wb")  # noqa: SIM115
        elif name.endswith(".zst"):
            stream = zstd.ZstdFile(raw, "wb", level=9)
        with stream:
            write_tar(folder, top or "bundle", stream)


def image_name(file_name: str) -> str:
    """The file's name without its endings, in the few characters that Docker allows."""
    stem = re.sub(r"(\.(oci|tar|tgz|gz|xz|zst))+$", "", file_name.lower())
    words = re.sub(r"[^a-z0-9]{2,}|[^a-z0-9._]", "-", stem)
    # Docker takes a name of 64 hexadecimal digits for an image's id.
    return words[:63].strip("-._") or "bundle"


def write_oci(folder: Path, output: Path, scratch: Path, target: Platform, name: str) -> None:
    """An archive in the OCI image layout, with one layer and the tag `latest`. Like one from
    `docker save`, it also has a `manifest.json`. `name` is the file's final name."""
    reference = f"{image_name(name)}:latest"
    with scratch.open("wb") as stream:
        write_tar(folder, OCI_HOME.lstrip("/"), stream)
    layer = checksum_of(scratch).digest
    files: dict[str, bytes] = {"oci-layout": b'{"imageLayoutVersion":"1.0.0"}'}

    def descriptor(kind: str, digest: str, size: int) -> dict[str, Any]:
        return {
            "mediaType": f"application/vnd.oci.image.{kind}",
            "digest": f"sha256:{digest}",
            "size": size,
        }

    def blob(kind: str, document: object) -> dict[str, Any]:
        data = json.dumps(document).encode()
        digest = hashlib.sha256(data).hexdigest()
        files[f"blobs/sha256/{digest}"] = data
        return descriptor(f"{kind}.v1+json", digest, len(data))

    config = {
        "architecture": target.architecture,
        "os": "linux",
        "config": {"Env": [f"PATH={OCI_HOME}/bin"]},
        "rootfs": {"type": "layers", "diff_ids": [f"sha256:{layer}"]},
    }
    config_blob = blob("config", config)
    manifest = {
        "schemaVersion": 2,
        "mediaType": "application/vnd.oci.image.manifest.v1+json",
        "config": config_blob,
        "layers": [descriptor("layer.v1.tar", layer, scratch.stat().st_size)],
    }
    tagged = blob("manifest", manifest) | {
        "annotations": {
            "io.containerd.image.name": f"docker.io/library/{reference}",
            "org.opencontainers.image.ref.name": "latest",
        }
    }
    for_docker = {
        "Config": "blobs/" + config_blob["digest"].replace(":", "/"),
        "RepoTags": [reference],
        "Layers": [f"blobs/sha256/{layer}"],
    }
    files["manifest.json"] = json.dumps([for_docker]).encode()
    files["index.json"] = json.dumps({"schemaVersion": 2, "manifests": [tagged]}).encode()
    with tarfile.open(output, "w") as archive, scratch.open("rb") as layer_content:
        members: list[tuple[str, int, IO[bytes]]] = [
            *((path, len(data), io.BytesIO(data)) for path, data in files.items()),
            (f"blobs/sha256/{layer}", scratch.stat().st_size, layer_content),
        ]
        for path, size, content in members:
            member = tarfile.TarInfo(path)
            member.size, member.mtime = size, MTIME
            archive.addfile(member, content)
