"""The output of `xls system boot`, run by QEMU with no network and no KVM."""

import re
import subprocess

from tests.support.command import run

PATIENCE = 900
"""Seconds. A boot takes about ten on an idle core."""


class Guest:
    def __init__(self, folder):
        self.folder, self.disk = folder, folder / "disk.img"

    def copy(self, folder):
        run(["cp", "-r", "--sparse=always", self.folder, folder])
        return Guest(folder)

    def _command(self, options):
        # With `panic=-1` and `-no-reboot`, a panic ends QEMU too.
        cmdline = " ".join([(self.folder / "cmdline").read_text().strip(), "panic=-1", *options])
        command = ["qemu-system-x86_64", "-nic", "none", "-m", "512", "-nographic", "-no-reboot"]
        command += ["-kernel", "vmlinuz", "-initrd", "initrd", "-append", cmdline]
        return [*command, "-drive", "file=disk.img,format=raw,if=virtio"]

    def boot(self, *options):
        """What the console shows until the machine turns itself off."""
        console = run(self._command(options), cwd=self.folder, timeout=PATIENCE).stdout
        assert "Power down" in console, console
        return console

    def start(self, *options):
        command = ["timeout", str(PATIENCE), *self._command(options)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen(command, cwd=self.folder, text=True, errors="replace", **pipes)

    def debugfs(self, request, *options):
        return run(["/sbin/debugfs", *options, "-R", request, "disk.img"], cwd=self.folder).stdout

    def images(self):
        """The size of each image on the disk, by name."""
        found = re.findall(r"/([^/]+\.sqfs)/(\d+)/", self.debugfs("ls -p /xls/generations"))
        return {name: int(size) for name, size in found}

    def change_byte(self, image, offset):
        """A negative offset counts from the image's end."""
        block, within = divmod(offset % self.images()[image], 4096)
        place = int(self.debugfs(f"bmap /xls/generations/{image} {block}")) * 4096 + within
        with self.disk.open("r+b") as stream:
            stream.seek(place)
            changed = stream.read(1)[0] ^ 1
            stream.seek(place)
            stream.write(bytes([changed]))


def read_until(process, text):
    console = ""
    while text not in console:
        line = process.stdout.readline()
        assert line, console
        console += line
    return console
