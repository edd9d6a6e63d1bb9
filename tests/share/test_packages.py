import hashlib
import json
import shutil

import pytest
from blake3 import blake3

from tests.support.command import AS_ORDINARY_USER, CHECKOUT, run, script, write
from tests.support.elves import two_packages
from tests.support.forked import QuickXls


@pytest.fixture
def maker(xls):
    libs, apps = two_packages(xls.cwd)
    script(apps / "bin/where", f"echo {apps}")
    write(apps / "metadata.json", "the package's own")
    write(apps / "dinit.d/appd", "type = process\n")
    xls.ingest(libs, "greet")
    xls.ingest(apps, "app", "1", "--dep", "greet")
    return xls


def test_a_package_is_the_same_from_any_home_and_installs_in_any(maker):
    maker("pack", "app", "-o", "first.xcs")
    other = QuickXls(maker.folder, home="other home", prefix=AS_ORDINARY_USER)
    other("install", "first.xcs")
    other("pack", "app", "-o", "second.xcs", umask=0o077)

    assert (maker.cwd / "first.xcs").read_bytes() == (maker.cwd / "second.xcs").read_bytes()
    assert other.entries() == maker.entries() and other.shim("app") == "hello"
    assert other.shim("where").endswith(other("path", "app").removeprefix(str(other.home)))
    assert (other.home / "store/app/1/metadata.json").read_text() == "the package's own"
    other("verify")


def test_squashfs_tools_read_our_package_and_its_metadata_is_true(maker):
    maker("pack", "app", "-o", "app.xcs", "--level", "19")
    assert "compression-level 19" in maker.run("unsquashfs", "-s", "app.xcs").stdout
    maker.run("unsquashfs", "-d", "theirs", "app.xcs")
    maker("unpack", "app.xcs", "ours")
    maker.run("diff", "-r", "theirs", "ours")
    maker.fails("unpack", "app.xcs", "ours", code="exists")

    metadata = json.loads((maker.cwd / "ours/metadata.json").read_text())
    assert metadata == maker.json("inspect", "app.xcs")
    assert (metadata["pkg_type"], [one["pkg_name"] for one in metadata["components"]]) == (
        "meta",
        ["greet"],
    )
    assert (metadata["externals"], metadata["services"]) == (["libgreet.so.1"], ["appd"])
    assert metadata["depsig"] == hashlib.sha256(b"libgreet.so.1").hexdigest()
    assert (
        metadata["checksum"]
        == hashlib.sha256((maker.cwd / "ours/.xls/files").read_bytes()).hexdigest()
    )
    assert bytes(maker.home) not in (maker.cwd / "ours/bin/where").read_bytes()


@pytest.mark.parametrize(
    "change", ["echo x >> bin/where", "rm bin/app", "touch extra", "chmod -x bin/app"]
)
def test_an_altered_package_is_refused_with_all_of_its_components(maker, change):
    maker("pack", "app", "-o", "app.xcs")
    maker("unpack", "app.xcs", "tree")
    maker.sh(f"(cd tree; {change}); mksquashfs tree altered.xcs")
    other = QuickXls(maker.folder, home="other")
    other.fails("install", "altered.xcs", code="bad-package")
    assert other.entries() == []


def test_a_package_may_carry_only_what_it_needs(maker):
    maker.tool("stowaway")
    maker("pack", "app", "-o", "app.xcs")
    maker("unpack", "app.xcs", "tree")
    maker("pack", "stowaway", "-o", "tree/.xls/components/stowaway.xcs")
    maker.run("mksquashfs", "tree", "altered.xcs")
    other = QuickXls(maker.folder, home="other")
    assert "does not need" in other.fails("install", "altered.xcs", code="bad-package")
    assert other.entries() == []


@pytest.mark.parametrize(
    ("change", "said"), [({"argument": "a\0b"}, "NUL"), ({"offset": 10**6}, "outside")]
)
def test_a_malformed_site_is_refused_even_under_its_true_hash(maker, change, said):
    maker("pack", "app", "-o", "app.xcs")
    maker("unpack", "app.xcs", "tree")
    manifest = json.loads((path := maker.cwd / "tree/.xls/manifest.json").read_text())

    def hashed():
        """As store_layout.md gives it."""
        covered = {
            "deps": manifest["deps"],
            "interface": manifest["interface"],
            "sites": manifest["sites"],
        }
        text = json.dumps(covered, sort_keys=True, separators=(",", ":")).encode()
        return blake3(
            b"xls-entry 1\0" + text + b"\0" + path.with_name("files").read_bytes()
        ).hexdigest()

    assert hashed() == manifest["hash"]
    manifest["sites"]["bin/where"][0] |= change
    path.write_text(json.dumps(manifest | {"hash": hashed()}))
    maker.run("mksquashfs", "tree", "altered.xcs")
    assert said in QuickXls(maker.folder, home="other").fails(
        "install", "altered.xcs", code="bad-package"
    )


@pytest.mark.parametrize("packer", ["mksquashfs $0 $1 -comp zstd", "tar --zstd -C $0 -cf $1 ."])
def test_rlines_own_packages_are_installed_with_those_inside_them(xls, packer):
    for name, output in (("inner", "outer/inner.xcs"), ("outer", "outer.xcs")):
        script(xls.cwd / name / "system/bin" / name, f"cat /system/share/{name}")
        write(xls.cwd / name / "system/share" / name, f"{name} data")
        about = {
            "pkg_name": name,
            "version": "1.0",
            "prefix": "system",
            "checksum": {"kind": "sha256"},
        }
        write(xls.cwd / name / "metadata.json", json.dumps(about))
        (xls.cwd / "outer").mkdir(exist_ok=True)
        xls.run("sh", "-c", packer, name, output)
    assert "outer" in xls("inspect", "outer.xcs")
    xls("install", "outer.xcs")
    assert (xls.shim("outer"), xls.shim("inner")) == ("outer data", "inner data")


def test_a_bundle_of_gcc_compiles_in_an_empty_root_wherever_it_is_unpacked(with_gcc):
    with_gcc("bundle", "gcc@15", "-o", "gcc.tar")
    (with_gcc.cwd / "a b").mkdir()
    shutil.copy(CHECKOUT / "examples/hello.cpp", with_gcc.cwd)
    with_gcc.run(*AS_ORDINARY_USER, "tar", "-C", "a b", "-xf", "gcc.tar")
    root = [
        "bwrap",
        "--proc",
        "/proc",
        "--dev",
        "/dev",
        "--bind",
        with_gcc.cwd,
        "/w",
        "--chdir",
        "/w",
    ]
    with_gcc.run(*AS_ORDINARY_USER, *root, "/w/a b/gcc/bin/g++", "-std=c++23", "hello.cpp")
    assert with_gcc.run(*root, "./a.out").stdout == "hello from GCC 15\n"
    with_gcc.run(*AS_ORDINARY_USER, "rm", "-rf", "a b", "gcc.tar")


def test_umoci_unpacks_our_image_and_its_tool_runs_read_only(online):
    online("bundle", "jq", "--format", "oci", "-o", "image.tar")
    online.sh("mkdir oci; tar -C oci -xf image.tar; umoci unpack --rootless --image oci:latest out")
    root = online.cwd / "out/rootfs"
    assert [path.name for path in root.iterdir()] == ["xls"]
    sandbox = ["bwrap", "--ro-bind", root / "xls", "/xls", "--proc", "/proc"]
    assert run([*sandbox, "/xls/bin/jq", "-n", "6*7"]).stdout == "42\n"
