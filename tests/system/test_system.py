import shutil

import pytest

from tests.support.apt import apt_get
from tests.support.command import CHECKOUT, run, script, write
from tests.support.machine import Machine
from xls.fs.files import remove_tree
from xls.fs.host import host_platform


@pytest.fixture
def machine(tmp_path, real_debian):
    with Machine(tmp_path, real_debian) as booted:
        yield booted


def add(root, name, *words, version="1", body="echo ran"):
    script(root.cwd / f"{name}-{version}/bin/{name.removeprefix('service-x-')}", body)
    root("ingest", f"{name}-{version}", "--name", name, "--version", version, "--system", *words)
    root("install", f"{name}@{version}", "--system")


def compile_hello(user, compiler="g++"):
    shutil.copy(CHECKOUT / "examples/hello.cpp", user.cwd)
    return user.sh(f"{compiler} -std=c++23 hello.cpp && ./a.out")


def test_users_share_the_systems_gcc_and_it_runs_from_a_sealed_image(machine):
    root, users = machine.user("root"), [machine.user("ann", 1001), machine.user("bob", 1002)]
    assert "downloading" not in users[0].fails("install", "gcc@15", "--system", code="permission")
    root("install", "gcc@15", "--system", umask=0o077)
    assert ":$ORIGIN/../lib/" in (linked := root.sh("readelf -d /xls/store/gcc/15.*.0/usr/bin/as"))
    assert ":/xls/store/libc6/" in linked and "../../../libc6" not in linked

    for user in users:
        user("install", "gcc@15", "--env", "dev", "--offline")
        user.env["XLS_ENV"] = "dev"
        assert compile_hello(user) == "hello from GCC 15"
        assert int(user.sh("du -sk $XLINGS_HOME | cut -f1")) < 1000
    assert (
        users[0].sh("find /xls /home/bob -writable ! -type l ! -path '/xls/roots*' || true") == ""
    )

    root("remove", "gcc", "--system")
    assert root.json("gc", "--system", "--older-than", "0")["entries"] == []
    root("install", "gcc@15", "--system")
    key = root("key", "generate", "fleet", "--system")
    root("system", "image", "-o", "image", "--key", "fleet")
    remove_tree(machine.disk / "xls/store")
    root("system", "mount", "image", "--key", key)
    assert (
        compile_hello(users[1], "/xls/system/bin/g++")
        == compile_hello(users[0])
        == "hello from GCC 15"
    )
    assert "Read-only" in root.run("touch", "/xls/store/gcc/x", status=1).stderr


def test_a_users_own_entries_link_to_the_systems_and_are_restored_if_those_go(machine):
    root, user = machine.user("root"), machine.user("ann", 1001)
    root("install", "make", "--system")
    user("install", "jq")
    assert "/xls/store/libc6/" in user.sh("readelf -d $(xls which jq)")
    assert user.sh("find $XLINGS_HOME/store -name libc.so.6 -type f") == ""
    user("install", "make")

    for path in machine.disk.glob("xls/roots/*"):
        path.unlink()
    root("remove", "make", "--system")
    root("gc", "--system", "--older-than", "0")
    for command in ("jq", "make"):
        assert "xls verify --repair" in user.run(command, "--version", status=127).stderr
    user("verify", "--repair")
    assert user.sh("jq -n 1; make --version").startswith("1\nGNU Make")


def test_a_registration_can_do_nothing_but_keep_entries(machine):
    root, user = machine.user("root"), machine.user("ann", 1001)
    for name in ("kept", "dropped"):
        add(root, name)
    kept = root("path", "kept", "--system").removeprefix("/xls/store/")
    user.sh(
        f"cd /xls/roots; mkfifo fifo; ln -s /dev/zero zero; mkdir folder; truncate -s 50G huge\n"
        f"printf '../../etc\\n\\377\\n{kept}\\n' > list"
    )
    root("remove", "kept", "dropped", "--system")
    dropped = root.json("gc", "--system", "--older-than", "0", timeout=60)["entries"]
    assert [entry.partition("/")[0] for entry in dropped] == ["dropped"]


def test_the_profile_snippet_offers_the_system_environment(machine):
    root, user = machine.user("root"), machine.user("ann", 1001)
    add(root, "tool")
    root("system", "profile", "--install")
    assert user.sh(". /etc/profile.d/xls.sh; tool", "sh") == "ran"


def test_images_are_reproducible_switch_roll_back_and_come_up_at_boot(machine):
    root = machine.user("root")
    root("key", "generate", "fleet", "--system")
    for version in "12":
        add(root, "tool", version=version, body=f"echo {version}")
        root("system", "image", "-o", f"image{version}", "--key", "fleet")
    root("system", "image", "-o", "again", "--key", "fleet", "--generation", "1", umask=0o077)
    image = (root.cwd / "image1").read_bytes()
    assert (root.cwd / "again").read_bytes() == image
    (root.cwd / "altered").write_bytes(image[:200] + bytes([image[200] ^ 1]) + image[201:])
    root.fails("system", "mount", "altered", code="bad-image")
    root.fails(
        "system", "mount", "image1", "--key", root("key", "generate", "other"), code="bad-image"
    )

    root("system", "mount", "image1")
    root("system", "mount", "image2", "--overlay")
    assert root.sh("/xls/system/bin/tool; touch /xls/store/scribble") == "2"
    root("env", "rollback", "--system")
    assert root.sh("/xls/system/bin/tool; ls /xls/store/tool | grep -c -") == "1\n1"

    root("system", "mount", "image2", "--overlay")
    add(root, "passing")
    assert root.sh("/xls/system/bin/passing; ls /xls/store") == "ran\npassing\ntool"
    remove_tree(machine.disk / "xls/store/tool")
    machine.reboot()
    root = machine.user("root")
    root("system", "activate")
    assert root.sh("/xls/system/bin/tool; ls /xls/store") == "2\ntool"


def test_services_become_units_that_a_rollback_takes_away(machine):
    root, units = machine.user("root"), "/etc/systemd/system"
    awkward = "a \"b\" 'c' %h $(id) \\ $$HOME"
    add(
        root,
        "service-x-web",
        "--set",
        f"MODE={awkward}",
        "--service",
        "web=web --root ${PREFIX} '$$x;'",
    )
    root.sh(f"echo theirs > {units}/other.service")
    root("system", "activate", "--init", "systemd")
    root("system", "unit", "--install")
    done = root.run(
        "systemd-analyze", "verify", f"{units}/web.service", f"{units}/xls-activate.service"
    )
    assert "web.service" not in done.stderr and "xls-activate" not in done.stderr
    entry = root("path", "service-x-web", "--system")
    loaded = root.run(
        "systemd-analyze", "verify", f"{units}/web.service", env={"SYSTEMD_LOG_LEVEL": "debug"}
    )
    assert f"Environment: MODE={awkward.replace('$$', '$')}\n" in loaded.stdout
    assert f"Command Line: {entry}/bin/web --root {entry} " in loaded.stdout

    root("env", "rollback", "--system")
    assert root.sh(f"ls {units}") == "other.service\nxls-activate.service"
    root("system", "activate", "--generation", "1", "--init", "dinit", "--unit-dir", "dinit")
    assert (
        f'command = "{entry}/bin/web" "--root" "{entry}" "$$x;"'
        in (root.cwd / "dinit/web").read_text()
    )


def test_a_real_kernel_module_is_resolved_for_its_own_release_alone(machine, tmp_path):
    kernel = f"?reverse-depends(?exact-name(linux-image-cloud-{host_platform().architecture}))"
    apt_get(tmp_path / "debian", "deb", "download", kernel)
    package = max(tmp_path.glob("debian/*.deb"), key=lambda path: path.stat().st_size)
    root = machine.user("root")
    (tree := root.cwd / "tree").mkdir()
    wanted = "--wildcards '*/vfat.ko*' '*/fat.ko*' '*/dm-crypt.ko*' '*/dm-mod.ko*'"
    run(["sh", "-c", f"dpkg-deb --fsys-tarfile {package} | tar -C {tree} -x {wanted}"], status=None)
    release = next(tree.rglob("modules/*")).name
    write(tree / "README", "")
    root("ingest", "tree", "--name", "kmod-x-disks", "--version", "1", "--system")
    root("install", "kmod-x-disks", "--system")

    assert release in root.fails("system", "activate", code="wrong-kernel")
    root("system", "activate", "--kernel", release)
    steps = root.sh(f"modprobe --dry-run --show-depends -d /xls/boot -S {release} dm-crypt")
    assert [line.split("/")[-1].split(".")[0] for line in steps.splitlines()] == [
        "dm-mod",
        "dm-crypt",
    ]
    root("env", "rollback", "--system")
    assert not (machine.disk / "xls/boot/lib").is_symlink()
