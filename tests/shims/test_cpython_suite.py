"""CPython's own tests, under the stored Python and under the same packages in a plain chroot."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support.command import run, write

SUITES = [
    *("os", "posix", "subprocess", "glob", "shutil", "tempfile", "stat", "pwd", "grp"),
    *("ctypes", "ssl", "locale", "c_locale_coercion", "threading"),
]
HOST_FILES = {
    "etc/passwd": "root:x:0:0::/root:/bin/sh\nuser:x:1000:1000::/tmp:/bin/sh\n",
    "etc/group": "root:x:0:\nuser:x:1000:\n",
    "etc/hosts": "127.0.0.1 localhost\n",
}


def unpack(user, tool, root):
    """Put the very packages that the tool was made from into `root`, as dpkg would."""
    manifest = json.loads(Path(user("path", tool), ".xls/manifest.json").read_text())
    cache = Path(user.env["XLS_CACHE_DIR"])
    pin = manifest["details"]["origin"]
    for package in [*pin["debs"], *pin.get("joined", ())]:
        file = cache / "xls/files" / package["sha256"]
        unpacking = 'dpkg-deb --fsys-tarfile "$1" | tar -x --keep-directory-symlink -C "$2"'
        run(["bash", "-o", "pipefail", "-c", unpacking, "bash", file, root])
    run(["bwrap", "--bind", root, "/", "/sbin/ldconfig"])


def host_without_python(user, root):
    for name in ("bin", "sbin", "lib", "lib64"):
        (root / "usr" / name).mkdir(parents=True)
        (root / name).symlink_to(f"usr/{name}")
    for path, text in HOST_FILES.items():
        write(root / path, text)
    unpack(user, "libc-bin", root)
    return root


def outcomes(root, python, *mounts):
    """For each test, how it ended. The only network is loopback."""
    (scratch := root.with_suffix(".tmp")).mkdir()
    sandbox = ["bwrap", "--unshare-all", "--uid", "1000", "--gid", "1000", "--bind", root, "/"]
    sandbox += ["--proc", "/proc", "--dev", "/dev", "--bind", scratch, "/tmp", "--chdir", "/tmp"]
    variables = {"PATH": "/usr/bin:/bin", "HOME": "/tmp", "LANG": "C.UTF-8"}
    tests = [f"test_{name}" for name in SUITES]
    # Some tests wait for SIGINT, which a shell's background job ignores.
    command = ["env", "--default-signal", python, "-m", "test", "-v", "--timeout", "600"]
    command += ["--junit-xml", "/tmp/results.xml", *tests]
    with open(scratch / "log", "wb") as log:
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        subprocess.run([*sandbox, *mounts, *command], env=variables, timeout=3000, **streams)
    return read_outcomes(scratch / "results.xml")


def read_outcomes(report):
    found = {}
    for case in ElementTree.parse(report).iterfind(".//testcase[@name]"):
        ends = {part.tag for part in case} & {"skipped", "failure", "error"}
        found[case.get("name")] = min(ends, default="passed")
    return found


@pytest.mark.slow
def test_cpythons_tests_end_as_they_do_in_a_plain_chroot(online, tmp_path):
    online("install", "python@3.13", "deb:libpython3.13-testsuite")
    online("install", "deb:libc-bin", "--env", "host")  # It comes with the Essential packages.
    online.env["XLS_ENV"] = "host"
    host = host_without_python(online, tmp_path / "host")
    del online.env["XLS_ENV"]
    chroot = Path(shutil.copytree(host, tmp_path / "chroot", symlinks=True))
    unpack(online, "python", chroot)

    plain = outcomes(chroot, "/usr/bin/python3.13")
    stored = outcomes(host, online.home / "shims/python", "--bind", online.home, online.home)
    print(Counter(plain.values()), Counter(stored.values()), file=sys.stderr)
    for name in SUITES:
        assert any(f".test_{name}." in test and end == "passed" for test, end in plain.items()), (
            name
        )
    assert stored == plain
