"""Entries of two platforms in one store, one repository and one vendor folder."""

import json
import tarfile
from pathlib import Path

import pytest

from tests.support.arm import ARM, CROSS_GCC, FOR_ARM, INTEL, locked, offered
from tests.support.command import script, write
from tests.support.elves import cc
from tests.support.forked import QuickXls
from xls.model.specs import Spec


@pytest.fixture
def user(local, archive, both):
    """The tool differs by platform, and the data that it needs does not."""
    both("data", only=["all"], fill=lambda tree: write(tree / "usr/share/data/words", "words"))
    for name in ("amd64", "arm64"):

        def fill(tree, name=name):
            script(tree / "usr/bin/tool", f"echo {name}")

        both("tool", only=[name], depends="data", fill=fill)
    return local


def test_a_foreign_entry_never_answers_here(user, tmp_path):
    about = user.json("pack", "tool", *FOR_ARM, "-o", "arm.xcs")["xls"]
    assert about["platform"] == ARM
    assert f"is for {ARM}" in user.fails("install", "./arm.xcs", code="platform")
    by_hash = str(Spec.of_entry(about["entry"]))
    for words in (["install", by_hash], ["run", by_hash, "--", "tool"]):
        assert f"it is for {ARM}" in user.fails(*words)
    user("install", "tool")
    assert user.shim("tool") == "amd64"
    assert (user.home / "store/tool/1.0").resolve() == Path(user("path", "tool"))
    user("pack", "tool", "-o", "intel.xcs")

    # What a home has made before changes no package.
    other = QuickXls(tmp_path, home="other")
    other.env |= {name: user.env[name] for name in user.env if "DEBIAN" in name}
    other("install", "tool")
    other("pack", "tool", "-o", "intel-2.xcs")
    other("pack", "tool", *FOR_ARM, "-o", "arm-2.xcs")
    for name in ("arm", "intel"):
        assert (user.cwd / f"{name}.xcs").read_bytes() == (user.cwd / f"{name}-2.xcs").read_bytes()

    file = user.home / "store" / about["entry"] / "usr/bin/tool"
    file.chmod(0o755)
    file.write_text("damaged")
    user("verify", "--repair")
    assert "arm64" in file.read_text()
    user("gc")
    assert not file.exists() and user.shim("tool") == "amd64"


def test_one_repository_serves_both_platforms(user, both, tmp_path):
    user("install", "tool")
    both("tool", "2.0-1")
    key, repository = user("key", "generate", "team"), tmp_path / "repository"
    user("publish", "tool", "--to", repository, "--key", "team", *FOR_ARM)
    user("publish", "tool", "--to", repository, "--key", "team")
    tool, data = offered(repository, "tool"), offered(repository, "data")
    assert tool[ARM] != tool[INTEL] and data[ARM] == data[INTEL]

    other = QuickXls(tmp_path, home="other")
    other("repo", "add", "team", repository, "--key", key)
    write(other.cwd / "xls.toml", '[tools]\ntool = "*"\n')
    other("lock", *FOR_ARM)
    other("install")
    assert locked(other.cwd)[ARM] == locked(other.cwd)[INTEL]
    assert other.shim("tool") == "amd64"
    assert other.json("pack", "tool", *FOR_ARM, "-o", "a.xcs")["xls"]["entry"].endswith(tool[ARM])


def test_a_vendor_folder_serves_both_platforms(user, tmp_path):
    write(user.cwd / "xls.toml", '[tools]\ntool = "*"\n')
    user("vendor", "vendor")
    user("vendor", "vendor", *FOR_ARM)
    assert user.shim("tool") == "amd64"
    other = QuickXls(tmp_path, home="other")
    other("install", "--frozen")
    about = other.json("pack", "tool", *FOR_ARM, "-o", "a.xcs", "--offline")["xls"]
    assert about["entry"].endswith(offered(user.cwd / "vendor", "tool")[ARM])


def test_a_foreign_image_has_foreign_programs(user):
    user("bundle", "tool", *FOR_ARM, "--format", "oci", "-o", "image.tar")
    with tarfile.open(user.cwd / "image.tar") as image:
        (manifest,) = json.load(image.extractfile("manifest.json"))
        assert json.load(image.extractfile(manifest["Config"]))["architecture"] == "arm64"
        with tarfile.open(fileobj=image.extractfile(manifest["Layers"][0])) as layer:
            heads = [layer.extractfile(one).read(20) for one in layer if one.isfile()]
    assert [head[18] for head in heads if head.startswith(b"\x7fELF")] == [0xB7] * 5


def test_a_foreign_bundle_says_which_machine_it_is_for(user):
    user("bundle", "tool", *FOR_ARM, "-o", "tools.tar")
    user.run("tar", "xf", "tools.tar")
    assert "Exec format error" in (user.cwd / f"tools/ONLY-FOR-{ARM}.txt").read_text()
    assert "Exec format error" in user.run("bash", "-c", "tools/bin/tool", status=126).stderr


def test_a_script_that_cannot_run_here_gives_no_entry(local, both):
    both("dash")
    both("made", depends="dash", postinst="touch /usr/made")
    said = local.fails("pack", "made", *FOR_ARM, "-o", "made.xcs", code="needs-emulator")
    assert "postinst of made" in said and "qemu-aarch64" in said
    assert not (local.cwd / "made.xcs").exists()


def test_a_shim_names_the_platform_of_a_foreign_program(xls, tmp_path):
    program = cc(tmp_path / "tree/bin/arm", "int main() {}", "-static", compiler=CROSS_GCC)
    script(tmp_path / "tree/bin/scripted", "echo read by sh", interpreter=program)
    xls.ingest(tmp_path / "tree", "arm")
    xls("install", "arm")
    for command in (["arm"], ["scripted"], [xls.program, "run", "arm", "--", "arm"]):
        said = xls.run(*command, status=126).stderr
        assert f"is for {ARM}, and this is {INTEL}" in said
