from tests.support.command import write
from tests.support.elves import two_packages


def test_tree_and_why_lead_down_to_the_file_that_needs_a_library(xls):
    libs, apps = two_packages(xls.cwd)
    xls.ingest(libs, "greet")
    xls.ingest(apps, "app", "1", "--dep", "greet")
    xls("install", "app")
    assert xls("tree") == "app@1\n`- greet@1"
    assert xls.json("tree", "app")[0]["dependencies"][0]["name"] == "greet"
    assert xls("why", "greet") == "app@1 -> greet@1\n  app: bin/app needs libgreet.so.1"
    assert xls.json("why", "libgreet.so.1")[0]["files"][0]["file"] == "bin/app"
    assert "did you mean greet" in xls.fails("why", "gret")
    assert xls.json("info", "app")["externals"] == ["libgreet.so.1"]


def test_search_and_info_see_what_is_not_installed(local, archive):
    archive.add("finder", "1.0-1", depends="base", description="looks for Needles")
    archive.add("finder", "2.0-1", suite="testing", description="looks for Needles")
    archive.add("base", "1.1-1")
    archive.publish()
    local.tool("needle")
    assert [(row["name"], row["source"]) for row in local.json("search", "needle")] == [
        ("needle", "store"),
        ("deb:finder", "debian"),
    ]
    about = local.json("info", "finder")
    assert (about["installed"], about["version"], about["versions"]) == (
        False,
        "1.0",
        ["1.0", "2.0"],
    )
    local("install", "finder")
    assert "base@1.1-1" in local("why", "base") and "commands      finder" in local(
        "info", "finder"
    )


def test_config_says_where_each_setting_came_from(xls):
    write(xls.folder / "no-system/config.toml", "[debian]\nmax-age = 1\nsuites = ['a']\n")
    xls("config", "set", "debian.suites", "b, c")
    write(xls.cwd / "xls.toml", "[config.mirrors]\ndebian = 'http://me:secret@mirror.example'\n")
    settings = {
        one["key"]: (one["value"], one["source"]) for one in xls.json("config", "--offline")
    }
    assert settings["offline"] == (True, "flag")
    assert settings["debian.snapshot"] == ("off", "variable")
    assert settings["mirrors"] == ({"debian": "http://mirror.example"}, "project")
    assert settings["debian.suites"] == (["b", "c"], "user")
    assert settings["debian.max-age"] == (1, "system")
    assert settings["cache-dir"] == ("", "default")


def test_an_unknown_setting_gets_the_nearest_known_one(xls):
    assert "debian.mirror" in xls.fails("config", "set", "debian.miror", "x", code="unknown-key")
    write(xls.home / "config.toml", "ofline = true\n")
    assert "did you mean offline" in xls.fails("config", code="unknown-key")


def test_a_mirror_replaces_a_source(local, archive, mirror):
    archive.add("app")
    archive.publish()
    local.env["XLS_DEBIAN_MIRROR"] = f"{mirror.url}/elsewhere"
    local("config", "set", "mirrors", f"{mirror.url}/elsewhere={mirror.url}")
    local("install", "app")
    assert not any("elsewhere" in path for path, _ in mirror.requests)
