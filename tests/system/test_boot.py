"""Machines that `xls system boot` writes, booted under QEMU."""

import re
import shutil
import sys
import sysconfig
import tarfile
from pathlib import Path

import pytest

from tests.support.command import CHECKOUT, run, script, write
from tests.support.emulator import Guest, read_until
from tests.support.machine import Machine
from tests.support.service_packages import install_services

AWKWARD = "a  \"b\" 'c' `id` $(id) \\ # ; * é"
SERVICES = {
    # The names sort against the order that `after` gives.
    "z-first": {"command": "say", "args": ["first"]},
    "y-second": {"command": "say", "args": ["second"], "after": ["z-first.service"]},
    "flaky": {"command": "flaky"},
    "fails-once": {"command": "fail", "restart": False},
    "daemon": {"command": "daemon"},
    "as-ann": {
        "command": "person",
        "args": [AWKWARD.replace("$", "$$"), ""],
        "env": {"MODE": AWKWARD.replace("$", "$$") + "\nmore"},
        "user": "ann",
        "after": ["y-second", "network.target"],
    },
    "a-last": {"command": "report", "after": ["as-ann", "flaky", "fails-once", "daemon"]},
}
SCRIPTS = {
    "say": 'umask 0; echo "$1" >> /tmp/order',
    "flaky": "echo >> /tmp/flaky; [ $(wc -l < /tmp/flaky) = 3 ]",
    "fail": "echo >> /tmp/fail; exit 1",
    "daemon": "trap 'echo daemon stopped; exit' TERM; while :; do sleep 1 & wait; done",
    "person": """
        echo ann >> /tmp/order
        echo >> "$HOME/boots"
        printf '[%s]' "$(id -un)" "$@" "$MODE" > /tmp/person""",
    "report": """
        for name in as-ann flaky fails-once z-first; do
            until sv status $name | grep -q ^down && ! sv status $name | grep -q want; do
                sleep 0.2
            done
        done
        echo "order:" $(cat /tmp/order)
        echo "runs: $(wc -l < /tmp/flaky) $(wc -l < /tmp/fail)"
        echo "person: $(cat /tmp/person)"
        echo "boots: $(wc -l < /home/ann/boots)"
        echo "tools: $(edition) $(jq -Mn '6 * 7') $(command -v jq)"
        echo "module: $(grep -o ^dummy /proc/modules) $(realpath "$(modinfo -n dummy)")"
        echo "kernel: $(realpath /xls/boot/vmlinuz) $(uname -r)"
        touch /xls/store/scribble
        if [ -e /job ]; then sh /job; fi
        sync
        echo reported
        grep -q xls.shell /proc/cmdline || poweroff""",
}
XLS_NEEDS = (
    *("_cffi", "annotated_doc", "backports", "blake3", "cffi", "click", "elftools", "installer"),
    *("lmdb", "markdown_it", "mdurl", "msgspec", "nacl", "packaging", "pygments", "resolvelib"),
    *("rich", "shellingham", "tomlkit", "typer", "typing_extensions", "urllib3", "yaml"),
)
"""How the names start of the installed modules that xls imports to install a stored tool."""


def install(root, name, body, version="1"):
    script(root.cwd / f"{name}-{version}/bin/{name}", body)
    root("ingest", f"{name}-{version}", "--name", name, "--version", version, "--system")
    root("install", f"{name}@{version}", "--system")


def write_machine(root, name, *words, key="fleet"):
    """What the command says."""
    return root.run(root.program, "system", "boot", "--key", key, "-o", name, *words).stderr


@pytest.fixture(scope="module")
def machine(tmp_path_factory, real_debian):
    with Machine(tmp_path_factory.mktemp("boot"), real_debian) as host:
        yield host


@pytest.fixture(scope="module")
def built(machine):
    """Generation 3 has the first edition of a tool, and generation 4 the second."""
    root = machine.user("root")
    root("key", "generate", "fleet", "--system")
    root("install", "linux-cloud", "--system", "--env", "kernel")
    kernel = root("path", "linux-cloud", "--system", "--env", "kernel")
    root.sh(f"mkdir dummy; cp $(find {kernel}/ -name 'dummy.ko*') dummy")
    root("ingest", "dummy", "--name", "kmod-x-dummy", "--version", "1", "--system")
    root("install", "jq", "kmod-x-dummy", "--system")
    install_services(root, "all", SERVICES, SCRIPTS)
    for version in "12":
        install(root, "edition", f"echo edition-{version}", version)
    assert "boots generation 4, or else 3" in write_machine(root, "first")
    return root


@pytest.fixture
def root(built):
    yield built
    built("env", "rollback", "--to", "4", "--system")


@pytest.fixture
def guest(root):
    """A copy of the machine, in the folder `vm`."""
    yield Guest(root.cwd / "first").copy(root.cwd / "vm")
    shutil.rmtree(root.cwd / "vm")


def test_a_generation_boots_and_the_one_before_comes_up_when_a_byte_of_it_changes(guest):
    console = guest.boot()
    assert "xls: starting generation 4\n" in console
    assert "order: first second ann\n" in console
    assert "runs: 3 1\n" in console
    assert f"person: [ann][{AWKWARD}][][{AWKWARD}\nmore]\n" in console
    assert "tools: edition-2 42 /xls/system/bin/jq\n" in console
    assert "module: dummy /xls/store/kmod-x-dummy/" in console
    assert re.search(r"kernel: /xls/store/linux-image-.*/vmlinuz-(\S+) \1\n", console)
    assert "scribble: Read-only file system" in console
    assert "boots: 1\n" in console and "daemon stopped\n" in console
    assert "needs_recovery" not in guest.debugfs("features")

    guest.change_byte("2-4.sqfs", 20_000_000)
    console = guest.boot()
    assert "xls: generation 4 is refused: it was altered after it was signed\n" in console
    assert "xls: starting generation 3\n" in console
    assert "tools: edition-1 42" in console and "boots: 2\n" in console


def test_writing_again_keeps_the_disks_files_and_its_other_generations(root, guest):
    write(guest.folder / "notes", "mine\n")
    guest.debugfs("write notes /notes", "-w")
    size = guest.disk.stat().st_size
    said = write_machine(root, "vm", "--generation", "3", "--free", "700")
    assert "boots generation 3, or else 4" in said
    assert set(guest.images()) == {"3-3.sqfs", "2-4.sqfs"}
    assert guest.debugfs("cat /notes") == (guest.folder / "notes").read_text() == "mine\n"
    assert guest.disk.stat().st_size > size and guest.disk.stat().st_mode & 0o077 == 0
    run(["/sbin/e2fsck", "-fn", guest.disk])


def test_bad_requests_are_refused_and_write_nothing(root):
    def refused(*words, code):
        return root.fails("system", "boot", *words, code=code)

    refused("--key", "flet", "-o", "new", code="no-key")
    refused("--key", "fleet", "-o", "new", "--generation", "99", code="no-generation")
    refused("--key", "fleet", "-o", "new", "--generation", "0", code="empty")
    write(root.cwd / "file", "text")
    refused("--key", "fleet", "-o", "file/below", code="bad-output")
    write(root.cwd / "theirs/disk.img", "their data")
    refused("--key", "fleet", "-o", "theirs", code="not-ours")
    assert root.sh("ls -A theirs; cat theirs/disk.img") == "disk.img\ntheir data"

    ring = {one: {"command": "ring", "after": [other]} for one, other in ("pq", "qp")}
    install_services(root, "ring", ring, {"ring": ""})
    assert "p after q after p" in refused("--key", "fleet", "-o", "new", code="bad-service")
    assert not (root.cwd / "new").exists()


@pytest.mark.slow
def test_the_command_line_chooses_a_generation(guest):
    assert "tools: edition-1" in guest.boot("xls.generation=3")
    console = guest.boot("xls.generation=77")
    assert "xls: the disk has no generation 77" in console and "tools: edition-2" in console


@pytest.mark.slow
def test_with_no_sound_image_the_machine_says_so_and_stops(guest):
    guest.change_byte("2-4.sqfs", -60)  # In the signature.
    guest.change_byte("1-3.sqfs", -9)  # In the trailer's length.
    console = guest.boot()
    assert "generation 4 is refused: no trusted key has signed it" in console
    assert "generation 3 is refused: it has no seal" in console
    assert "xls: no sound generation is left to boot" in console and "starting" not in console


@pytest.mark.slow
def test_an_initrd_accepts_only_its_own_keys(root, guest):
    root("key", "generate", "next", "--system")
    assert "no longer boot" in write_machine(root, "vm", key="next")
    assert "generation 3 is refused: no trusted key" in guest.boot("xls.generation=3")
    write_machine(root, "vm", "--key", "next")
    assert "tools: edition-1" in guest.boot("xls.generation=3")


@pytest.mark.slow
def test_a_running_machines_disk_is_refused_and_its_state_outlasts_a_power_cut(root, guest):
    with guest.start("xls.shell") as running:
        try:
            read_until(running, "reported")
            running.stdin.write("edition > /root/typed; sync; echo saved-$((6 * 7))\n")
            running.stdin.flush()
            read_until(running, "saved-42")
            root.fails("system", "boot", "--key", "fleet", "-o", "vm", code="disk-in-use")
        finally:
            running.terminate()
    assert "needs_recovery" in guest.debugfs("features")

    install(root, "edition", "echo edition-3", "3")
    assert ", or else 4\n" in write_machine(root, "vm", "--keep", "2")
    assert len(guest.images()) == 2 and guest.debugfs("cat /root/typed") == "edition-2\n"
    console = guest.boot()
    assert "tools: edition-3" in console and "boots: 2\n" in console


@pytest.mark.slow
def test_a_generations_own_kernel_boots_and_modules_must_be_for_it(root, guest):
    root("install", "linux-cloud@6.1", "--system")
    root.fails("system", "boot", "--key", "fleet", "-o", "vm", code="wrong-kernel")
    root("remove", "kmod-x-dummy", "--system")
    write_machine(root, "vm")
    assert re.search(r"kernel: \S+/vmlinuz-(6\.1\.\S+) \1\n", guest.boot())
    console = guest.boot("xls.generation=4")
    assert "are not loaded" in console and "tools: edition-2" in console


@pytest.mark.slow
def test_a_user_of_the_booted_machine_installs_the_systems_entries_without_a_copy(root, guest):
    root("install", "python@{}.{}".format(*sys.version_info), "--system")
    write_machine(root, "vm")
    libraries = Path(sysconfig.get_path("purelib"))
    with tarfile.open(guest.folder / "xls.tar", "w") as archive:
        archive.add(CHECKOUT / "xls", "xls")
        for pattern in XLS_NEEDS:
            for path in libraries.glob(f"{pattern}*"):
                archive.add(path, path.name)
    job = """
        mkdir /opt; tar -C /opt -xf /xls.tar
        export XLS_DEBIAN_SNAPSHOT=off XLS_SOURCES=debian,pypi,npm PYTHONPATH=/opt HOME=/home/ann
        chpst -u ann python -m xls install jq --offline
        echo "shared: $(chpst -u ann ~/.xlings/shims/jq -Mn 7)"
        echo "copies: $(find ~/.xlings/store -name jq -type f | wc -l)"
        echo "registered: $(grep -c ^jq/ /xls/roots/*)"
    """
    write(guest.folder / "job", job)
    for name in ("job", "xls.tar"):
        guest.debugfs(f"write {name} /{name}", "-w")
    console = guest.boot()
    assert "shared: 7\ncopies: 0\nregistered: 1\n" in console, console
