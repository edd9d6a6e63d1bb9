"""Running the real `xls` command, its shims, and sandboxes around them."""

import json
import os
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
XLS = str(Path(sys.executable).with_name("xls"))
HOST_PATH = "/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin"
AS_ORDINARY_USER = ["unshare", "--user", "--map-user=1000", "--map-group=1000"]
"""The files stay the caller's, but no permission can be overridden."""


def run(command, *, status=0, **options):
    options.setdefault("stdin", None if "input" in options else subprocess.DEVNULL)
    done = subprocess.run(
        [str(word) for word in command],
        capture_output=True,
        text=True,
        errors="surrogateescape",
        timeout=options.pop("timeout", 600),
        **options,
    )
    return checked(done, status)


def checked(done, status):
    assert "Traceback" not in done.stderr and "error[internal]" not in done.stderr, done.stderr
    assert status is None or done.returncode == status, (done.returncode, done.stdout, done.stderr)
    return done


def script(path, body, interpreter="/bin/sh"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!{interpreter}\n{body}\n")
    path.chmod(0o755)
    return path


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


class Xls:
    """A user with a home of their own. No default host can be reached from it."""

    def __init__(self, folder, *, home="home", program=XLS, prefix=(), **variables):
        self.folder = folder
        self.cwd = folder / "work"
        self.cwd.mkdir(parents=True, exist_ok=True)
        self.program, self.prefix = program, list(prefix)
        self.env = {
            "HOME": str(folder),
            "LANG": "C.UTF-8",
            "XLS_DEBUG": "1",
            "XLS_SYSTEM_ROOT": str(folder / "no-system"),
            "XLS_DEBIAN_SNAPSHOT": "off",
            "XLS_SOURCES": "debian,pypi,npm",
            "XLS_DEBIAN_MIRROR": (folder / "no-mirror").as_uri(),
            "XLS_DEBIAN_TRANSPORT": "apt",
            **{name: str(value) for name, value in variables.items()},
        }
        self.live_in(folder / home)

    def live_in(self, home):
        self.home = home
        self.env["XLINGS_HOME"] = str(home)
        self.env["PATH"] = f"{home}/shims:{Path(self.program).parent}:{HOST_PATH}"

    def run(self, *command, env=None, cwd=None, **options):
        return run(
            [*self.prefix, *command], env=self.env | (env or {}), cwd=cwd or self.cwd, **options
        )

    def start(self, *words, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": self.cwd} | options
        command = [*self.prefix, self.program, *map(str, words)]
        return subprocess.Popen(command, env=self.env, text=True, **options)

    def __call__(self, *words, **options):
        return self.run(self.program, *words, **options).stdout.strip()

    def json(self, *words, **options):
        return json.loads(self(*words, "--json", **options))

    def fails(self, *words, code=None, status=1, **options):
        """The error's text, after checking that there is just one, with a remedy."""
        done = self.run(self.program, *words, status=status, **options)
        assert done.stderr.count("error[") == 1 and "\nhelp: " in done.stderr, done.stderr
        assert code is None or f"error[{code}]" in done.stderr, done.stderr
        return done.stderr

    def sh(self, text, shell="bash", **options):
        return self.run(shell, "-c", text, **options).stdout.strip()

    def shim(self, name, *words, **options):
        return self.run(self.home / "shims" / name, *words, **options).stdout.strip()

    def ingest(self, source, name, version="1", *words, **options):
        return Path(self("ingest", source, "--name", name, "--version", version, *words, **options))

    def tool(self, name, version="1", *words, commands=None, body=None):
        """Ingest a package whose commands print their name and version."""
        tree = self.folder / f"source-{name}-{version}-{os.urandom(4).hex()}"
        for command in commands or [name]:
            script(tree / "bin" / command, body or f"echo {command} {version}")
        return self.ingest(tree, name, version, *words)

    def entries(self):
        found = (self.home / "store").glob("[!.]*/*")
        return sorted(f"{p.parent.name}/{p.name}" for p in found if not p.is_symlink())

    def in_empty_root(self, *command, **options):
        """Run with nothing of the host: only the home, /proc, /dev and the working folder."""
        sandbox = ["bwrap", "--unshare-net", "--ro-bind", self.home, self.home]
        sandbox += ["--proc", "/proc", "--dev", "/dev", "--bind", self.cwd, "/scratch"]
        sandbox += ["--chdir", "/scratch", "--clearenv", "--setenv", "TMPDIR", "/scratch"]
        sandbox += ["--setenv", "PATH", self.home / "shims"]
        return self.run(*sandbox, *command, **options).stdout.strip()
