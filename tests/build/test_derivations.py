import json

from tests.support.command import Xls, write
from xls.build.derivation import Derivation
from xls.model.recipe import Recipe

RECIPE = 'name = "a"\nversion = "1"\nsteps.install = "echo {} > $PREFIX/arch"\n'


def key_of(**steps):
    return Derivation(Recipe("a", "1", steps=steps), (), (), "x86_64", (), ()).key


def test_a_key_follows_the_content_and_not_the_order_of_tables():
    assert key_of(build="x", install="y") == key_of(install="y", build="x")
    assert key_of(build="x", install="y") != key_of(build="y", install="x")


def test_a_build_for_another_processor_is_published_for_that_one(xls):
    recipe = write(xls.cwd / "a.toml", RECIPE.format("$ARCH"))
    xls("build", recipe, "--host-tools", "--arch", "arm64")
    assert xls.json("info", "a")["platform"] == "aarch64-linux"
    assert xls.json("pack", "a", "-o", "a.xcs")["xls"]["platform"] == "aarch64-linux"
    key = xls("key", "generate", "k")
    xls("publish", "a", "--to", "repository", "--key", "k")
    index = json.loads((xls.cwd / "repository/index/a.json").read_text())
    assert [one["build"]["platform"] for one in index["signed"]["releases"]] == ["aarch64-linux"]

    assert "it is for aarch64-linux" in xls.fails("install", "a", code="uninstallable")
    other = Xls(xls.folder, home="other")
    other.fails("install", "a.xcs", code="platform")
    other("repo", "add", "r", "repository", "--key", key)
    other.fails("install", "a", "--offline")


def test_bytes_that_serve_both_platforms_go_on_serving_this_one(xls):
    recipe = write(xls.cwd / "a.toml", RECIPE.format("any"))
    native = xls("build", recipe, "--host-tools")
    assert xls("build", recipe, "--host-tools", "--arch", "aarch64") == native
    xls("install", "a")
