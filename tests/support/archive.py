"""A Debian archive of the tests' own, made with dpkg's tools and signed with GnuPG."""

import hashlib
import lzma
import shutil
import tempfile
from email.utils import formatdate
from pathlib import Path

from tests.support.command import run, script, write
from xls.fs.host import host_platform

CODENAMES = {"stable": "alpha", "testing": "beta", "oldstable": "omega", "oldoldstable": "psi"}


class SigningKey:
    def __enter__(self):
        # The agent's socket needs a short path.
        self._folder = Path(tempfile.mkdtemp(prefix="xls-gpg-"))
        self._gpg = ["gpg", "--homedir", self._folder, "--batch", "--yes", "--passphrase", ""]
        run([*self._gpg, "--quick-generate-key", "Test archive", "ed25519", "sign", "never"])
        self.public = self._folder / "public.gpg"
        run([*self._gpg, "--output", self.public, "--export"])
        return self

    def __exit__(self, *failure):
        run(["gpgconf", "--homedir", self._folder, "--kill", "gpg-agent"])
        shutil.rmtree(self._folder, ignore_errors=True)

    def sign(self, text, output):
        run([*self._gpg, "--digest-algo", "SHA256", "-o", output, "--clearsign"], input=text)


class Archive:
    always = ("stable", "testing")
    pools = "pool"

    def __init__(self, root, key):
        self.root, self.key = root, key
        self.architecture = host_platform().architecture
        self.foreign = ()
        """The further architectures that it has indexes for."""

    def pool(self, suite):
        (folder := self.root / self.pools / suite).mkdir(parents=True, exist_ok=True)
        return folder

    def add(self, name, version="1.0-1", *, suite="stable", fill=None, postinst="", **fields):
        """A package whose command prints its name and version, unless `fill` gives it files."""
        with tempfile.TemporaryDirectory() as folder:
            tree = Path(folder)
            control = {"Package": name, "Version": version, "Architecture": self.architecture}
            control |= {"Maintainer": "none", "Description": f"the {name} tool"}
            control |= {key.replace("_", "-").title(): value for key, value in fields.items()}
            write(tree / "DEBIAN/control", "".join(f"{k}: {v}\n" for k, v in control.items()))
            (tree / "DEBIAN").chmod(0o755)
            if postinst:
                script(tree / "DEBIAN/postinst", postinst)
            if fill:
                fill(tree)
            else:
                script(tree / "usr/bin" / name, f"echo {name} {version}")
            file = self.pool(suite) / f"{name}_{version.split(':')[-1]}.deb"
            if self.foreign:
                file = file.with_stem(f"{file.stem}_{control['Architecture']}")
            run(["dpkg-deb", "--root-owner-group", "-z1", "--build", tree, file])
        return file

    def publish(self, *, key=None, extra="", date=None):
        """Stable and testing, and any other suite that was given packages."""
        filled = {path.parent.name for path in self.root.glob("pool/**/*.deb")}
        for suite in sorted({*self.always, *filled}):
            base, dash, layer = suite.partition("-")
            codename = CODENAMES[base] + dash + layer
            pool = self.pool(suite)
            dists = self.root / "dists" / suite
            architectures = [self.architecture, *self.foreign]
            sums = "".join(self._index(pool, dists, one) for one in architectures)
            (key or self.key).sign(
                f"Suite: {suite}\nCodename: {codename}\nDate: {formatdate(date, usegmt=True)}\n"
                f"Architectures: {' '.join(architectures)}\nComponents: main\n"
                f"{extra}SHA256:\n{sums}",
                dists / "InRelease",
            )
            if layer == "security" and not (alias := dists.with_name(codename)).exists():
                alias.symlink_to(suite)

    def _index(self, pool, dists, architecture):
        """Write one architecture's index, and give its lines of the release file."""
        endings = (f"_{architecture}.deb", "_all.deb") if self.foreign else ".deb"
        debs = sorted(file for file in pool.iterdir() if file.name.endswith(endings))
        plain = "".join(map(self._stanza, debs)).encode()
        name = f"main/binary-{architecture}/Packages"
        (dists / name).parent.mkdir(parents=True, exist_ok=True)
        (dists / f"{name}.xz").write_bytes(packed := lzma.compress(plain, preset=0))
        return "".join(
            f" {hashlib.sha256(data).hexdigest()} {len(data)} {name}{suffix}\n"
            for suffix, data in (("", plain), (".xz", packed))
        )

    def _stanza(self, file):
        """As dpkg-scanpackages writes it, whose start would be a fifth of a test's time."""
        data = file.read_bytes()
        return (
            f"{run(['dpkg-deb', '--field', file]).stdout}"
            f"Filename: {file.relative_to(self.root)}\nSize: {len(data)}\n"
            f"SHA256: {hashlib.sha256(data).hexdigest()}\n\n"
        )


class SecurityArchive(Archive):
    """Its suites are called like `stable-security`."""

    always = ()
    pools = "pool/updates"
