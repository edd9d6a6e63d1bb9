"""A machine of the tests' own: a mount namespace with its own /xls, and real other users."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.command import CHECKOUT, Xls

# The new root is a tmpfs with the host's folders bound into it, so nothing is made in the host's.
# Folders that other users could not enter are replaced by ones that hold only what xls needs.
_BOOT = """set -e
root=$1 disk=$2; shift 2
mount -t tmpfs -o mode=0755 machine "$root"
for top in /bin /dev /etc /lib /lib64 /proc /sbin /sys /usr "$@"; do
    if [ -L "$top" ]; then cp -P "$top" "$root$top"
    elif [ -e "$top" ]; then mkdir -p "$root$top"; mount --rbind "$top" "$root$top"; fi
done
mkdir -p "$root/xls" "$root/home" "$root/run" "$root/tmp" "$root/var/tmp"
chmod 1777 "$root/tmp"
mount --bind "$disk/xls" "$root/xls"; mount --bind "$disk/home" "$root/home"
for own in /etc/profile.d /etc/systemd/system; do mount -t tmpfs -o mode=0755 own "$root$own"; done
cd "$root"; mkdir .old; pivot_root . .old; umount -l .old
echo ready; read -r line
"""


class Machine:
    def __init__(self, folder, real_debian, *also_shown):
        assert os.geteuid() == 0, "system mode is tested as root"
        self.disk, self._settings = folder / "disk", real_debian
        for name in ("disk/xls", "disk/home", "root"):
            (folder / name).mkdir(parents=True)
        Path(real_debian["XLS_CACHE_DIR"]).mkdir(exist_ok=True)
        needed = [CHECKOUT, sys.prefix, sys.base_prefix, real_debian["XLS_CACHE_DIR"], *also_shown]
        shown = [path for path in map(str, needed) if not path.startswith("/usr")]
        self._boot = [
            "unshare",
            "--mount",
            "sh",
            "-c",
            _BOOT,
            "boot",
            folder / "root",
            self.disk,
            *shown,
        ]

    def __enter__(self):
        self._init = subprocess.Popen(self._boot, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._init.stdout.readline() == b"ready\n"
        return self

    def __exit__(self, *failure):
        self._init.communicate()

    def reboot(self):
        self.__exit__()
        self.__enter__()

    def user(self, name, uid=0):
        """Its `folder` and `cwd` are as the test sees them; inside, they lie under /home."""
        user = Xls(self.disk / "home" / name, **self._settings)
        for path in (user.folder, user.cwd):
            os.chown(path, uid, uid)
        user.folder.chmod(0o700)
        user.prefix = ["nsenter", "-t", self._init.pid, "-m", "env", "-C", f"/home/{name}/work"]
        user.prefix += ["setpriv", f"--reuid={uid}", f"--regid={uid}", "--clear-groups"] * bool(uid)
        user.live_in(Path(f"/home/{name}/home"))
        user.env |= {"HOME": f"/home/{name}", "XLS_SYSTEM_ROOT": ""}
        if uid:
            del user.env["XLS_CACHE_DIR"]
        return user
