"""An npm registry of the tests' own: a folder for `Server` to serve."""

import base64
import hashlib
import io
import json
import tarfile
from datetime import UTC, datetime, timedelta


def days_ago(days):
    return f"{datetime.now(UTC) - timedelta(days=days):%Y-%m-%dT%H:%M:%S}Z"


class Registry:
    def __init__(self, server):
        self.server, self.root = server, server.root
        (self.root / "-").mkdir(parents=True)

    def publish(self, name, version, files=None, *, sha1_only=False, tag=None, age=100, **fields):
        """`age` is in days."""
        manifest = {"name": name, "version": version, **fields}
        tarball = self.root / "-" / f"{name.replace('/', '-')}-{version}.tgz"
        with tarfile.open(tarball, "w:gz") as archive:
            for path, text in {"package.json": json.dumps(manifest), **(files or {})}.items():
                member = tarfile.TarInfo(f"package/{path}")
                member.size = len(text.encode())
                archive.addfile(member, io.BytesIO(text.encode()))
        data = tarball.read_bytes()
        dist = {"tarball": f"{self.server.url}/-/{tarball.name}"}
        dist["shasum"] = hashlib.sha1(data).hexdigest()
        if not sha1_only:
            dist["integrity"] = "sha512-" + base64.b64encode(hashlib.sha512(data).digest()).decode()
        index = self.root / name
        index.parent.mkdir(exist_ok=True)
        known = json.loads(index.read_text()) if index.exists() else {}
        versions, tags = known.get("versions", {}), known.get("dist-tags", {})
        versions[version] = manifest | {"dist": dist}
        if tag or "-" not in version:
            tags[tag or "latest"] = version
        times = known.get("time", {}) | {version: days_ago(age)}
        packument = {"name": name, "dist-tags": tags, "versions": versions, "time": times}
        index.write_text(json.dumps(packument))
        return tarball
