"""`xls info`, `xls search` and `xls outdated`, and errors that name the nearest versions."""

import json

from tests.support.archive import SecurityArchive
from tests.support.command import script, write
from tests.support.server import Server

CLOSED = "http://127.0.0.1:1/debian"


def test_info_fits_a_screen_and_all_leaves_nothing_out(local, archive):
    def many_commands(tree):
        for number in range(300):
            script(tree / f"usr/bin/command-{number}", "true")

    archive.add("app", "20.0-1", fill=many_commands, description="does things " * 40)
    for major in range(1, 13):
        archive.add("app", f"{major}.0-1", suite="oldstable")
    archive.add("app", "21.0-1", suite="testing")
    archive.publish()
    for installed in ("no", "yes"):
        shown = local("info", "app")
        assert len(local.run("fold", "-w80", input=shown).stdout.splitlines()) < 24
        assert f"installed     {installed}" in shown
        assert "Debian alpha: 20.0" in shown and "Debian beta: 21.0" in shown
        assert "Debian omega (12, back to 1.0): 12.0 11.0" in shown
        local("install", "app")
    assert "command-299" not in shown and "command-299" in local("info", "app", "--all")
    offers = local.json("info", "app", "--all")["offers"]
    assert {offer["source"]: len(offer["versions"]) for offer in offers} == {
        "the store": 1,
        "Debian alpha": 1,
        "Debian beta": 1,
        "Debian omega": 12,
    }


def test_info_names_the_sources_that_it_could_not_ask(local, archive, mirror):
    archive.add("ninja-build", "1.12-1", fill=lambda tree: script(tree / "usr/bin/ninja", "true"))
    archive.publish()
    local.env["XLS_SOURCES"] = "debian"
    local("install", "ninja")
    asked = len(mirror.asked("InRelease"))
    assert local.json("info", "ninja")["installed"] and len(mirror.asked("InRelease")) == asked
    shown = local("info", "ninja", "--offline")
    assert "Debian alpha: 1.12" in shown and "pypi: it is switched off" in shown
    assert "not searched  debian: " in shown


def test_a_missing_version_names_the_nearest_and_every_source_that_was_not_asked(local, archive):
    archive.add("ninja-build", "1.12-1")
    archive.publish()
    local.env["XLS_SOURCES"] = "debian"
    local("info", "ninja", env={"XLS_DEBIAN_SUITES": "stable"})
    said = local.fails("install", "ninja@9", "--offline", code="offline")
    assert "ninja@1.12" in said and "Debian testing" in said and "pypi, which is switched" in said
    said = local.fails("install", "ninja@9", code="no-version")
    assert "ninja@1.12" in said and "add pypi to XLS_SOURCES" in said


def test_search_puts_exact_names_and_tools_before_programs_and_libraries(local, archive):
    for name in ("libjson1", "python3-json", "jsonlint", "json"):
        archive.add(name, description="reads JSON")
    archive.publish()
    found = [row["name"] for row in local.json("search", "JSON")]
    assert found[:2] == ["deb:json", "jq"]
    assert found[-3:] == ["deb:jsonlint", "deb:libjson1", "deb:python3-json"]
    assert local.json("search", "deb:jsonlint")[0]["name"] == "deb:jsonlint"
    assert "rust" in [row["name"] for row in local.json("search", "rustdoc")]


def test_outdated_judges_a_project_by_its_lock_and_its_own_settings(local, archive):
    archive.add("app", "1.0-1")
    archive.add("app", "3.0-1", suite="testing")
    archive.publish()
    write(local.cwd / "xls.toml", "[tools]\napp = '1'\n[config.debian]\nsuites = ['stable']\n")
    local("lock")
    locked = (local.cwd / "xls.lock").read_bytes()
    archive.add("app", "1.1-1")
    archive.add("app", "2.0-1")
    archive.publish()
    assert local("outdated").splitlines()[1].split() == ["app@1", "1.0", "1.1", "2.0", "project"]
    assert (local.cwd / "xls.lock").read_bytes() == locked and not local.entries()


def test_a_security_update_is_marked_after_a_point_release_has_taken_it(local, archive, tmp_path):
    archive.add("app", "1.0-1")
    archive.publish()
    local("install", "app")
    security = SecurityArchive(tmp_path / "security", archive.key)
    security.add("app", "1.0-1+deb1", suite="stable-security")
    security.publish()
    archive.add("app", "1.0-1+deb1")
    archive.publish()
    with Server(security.root) as server:
        rows = local.json("outdated", env={"XLS_DEBIAN_SECURITY": server.url})
    assert [row["security"] for row in rows] == [["app"]]


def test_outdated_prints_what_it_learnt_and_names_what_it_could_not_check(local, archive):
    archive.add("app", "1.0-1")
    archive.publish()
    local("install", "app")
    archive.add("app", "1.1-1")
    archive.publish()
    local("info", "app", env={"XLS_DEBIAN_SUITES": "stable", "XLS_DEBIAN_MAX_AGE": "0"})
    done = local.run(local.program, "outdated", "--json", "--offline", status=1)
    assert [row["wanted"] for row in json.loads(done.stdout)] == ["1.1"]
    assert "app could not be checked in full" in done.stderr
    local.fails("outdated", env={"XLS_SOURCES": "npm"}, code="source-off")
    local.fails("outdated", env={"XLS_DEBIAN_MIRROR": CLOSED}, code="network")
