"""What `gc`, `doctor`, `upgrade` and `env rollback` do in and around a project."""

import pytest

from tests.support.command import Xls, script, write
from tests.support.elves import cc


@pytest.fixture
def user(xls):
    xls.tool("t", "1.0")
    write(xls.cwd / "xls.toml", '[tools]\nt = "1"  # ours\n')
    xls("install")
    return xls


def test_the_tools_of_a_branch_that_was_left_stay_until_they_are_old(user):
    user.tool("t", "2.0")
    write(user.cwd / "xls.toml", '[tools]\nt = "2"\n')
    user("install")
    assert user.json("gc")["entries"] == user.json("gc", "--older-than", "1d")["entries"] == []
    (gone,) = user.json("gc", "--older-than", "0")["entries"]
    assert gone.startswith("t/1.0-")


@pytest.mark.parametrize(
    "built",
    [
        "work/.venv/lib/python3.13/site-packages/pg/_pg.cpython-313.so",
        "work/.venv/bin/uwsgi",
        "work/packages/api/node_modules/pg/build/Release/addon.node",
        "home/global/ruby3.3/gems/pg/lib/pg_ext.so",
    ],
)
def test_what_was_built_for_a_project_keeps_the_library_that_it_links_to(user, built):
    cc(user.folder / "tree/lib/libpq.so", "int version(void) { return 17; }", "-shared", "-fPIC")
    library = user.ingest(user.folder / "tree", "libpq", "17")
    write(user.cwd / ".venv/pyvenv.cfg", "home = /usr/bin\n")
    flags = ["-shared", "-fPIC", f"-L{library}/lib", "-lpq", f"-Wl,-rpath,{library}/lib"]
    file = user.folder / built
    cc(file, "int version(void); int ask(void) { return version(); }", *flags)
    assert user.json("gc", "--older-than", "0")["entries"] == []
    assert "no longer" not in user.run(user.program, "doctor", status=None).stdout

    aside = file.rename(user.folder / "aside")
    assert len(user.json("gc")["entries"]) == 1 and not library.exists()
    aside.rename(file)
    done = user.run(user.program, "doctor", status=1)
    assert f"{file} needs libpq@17, which is no longer" in " ".join(
        (done.stdout + done.stderr).split()
    )


def test_upgrade_moves_the_projects_tool_when_the_environment_lacks_it(user):
    for version in ("1.5", "2.0", "3.0"):
        user.tool("t", version)
    user("upgrade", "t")
    assert user.shim("t") == "t 1.5" and '"1.5"' in (user.cwd / "xls.lock").read_text()
    user("upgrade", "t@2")
    assert user.shim("t") == "t 2.0"
    assert (user.cwd / "xls.toml").read_text() == '[tools]\nt = "2"  # ours\n'
    user("upgrade", "t", "--latest")
    assert user.shim("t") == "t 3.0" and not user.json("list", "--env", "default")


def test_upgrade_edits_no_other_managers_file(xls):
    xls.tool("t", "1.0")
    write(xls.cwd / ".tool-versions", "t 1\n")
    xls("install")
    xls.tool("t", "1.5")
    xls("upgrade", "t")
    assert xls.shim("t") == "t 1.5"
    assert "another manager's file" in xls.fails("upgrade", "t@2", code="usage", status=2)
    assert sorted(path.name for path in xls.cwd.iterdir()) == [".tool-versions", "xls.lock"]


def test_commands_that_act_on_the_environment_say_so_first(user):
    user.tool("other")
    user("install", "other")
    user.fails("upgrade", "t", "other", code="usage", status=2)
    for words, advice in [(["upgrade"], "xls lock --upgrade"), (["env", "rollback"], "xls.lock")]:
        first = user.run(user.program, *words).stderr.splitlines()[0]
        assert "the environment default; for the project here" in first and advice in first


def test_a_change_of_source_at_one_version_is_named(local, archive):
    archive.add("app")
    archive.publish()
    write(local.cwd / "xls.toml", '[tools]\napp = "1"\n')
    local("install")
    local.tool("app", "1.0")
    (local.cwd / "xls.lock").rename(local.folder / "debian.lock")
    assert (
        "app@1.0 now comes from ingest, not debian (alpha)"
        in local.run(local.program, "install").stderr
    )


def test_a_lock_keeps_debians_package_of_a_name_that_the_catalogue_has_gained(
    local, archive, second_release, tmp_path
):
    archive.add("redis")
    archive.publish()
    write(local.cwd / "xls.toml", '[tools]\nredis = "*"\n')
    Xls(tmp_path, home="old", program=second_release, **local.env)("lock")
    local("install", "--locked")
    assert local.shim("redis") == "redis 1.0-1"


def test_a_librarys_config_script_names_none_of_the_hosts_folders(local, archive):
    def fill(root):
        script(
            root / "usr/bin/db_config",
            "echo /usr/lib /usr/lib/db/17/bin -I/usr/include/xml /usr/share/zoneinfo",
        )
        write(root / "usr/lib/libdb.a", "")

    archive.add("libdb-dev", fill=fill)
    archive.publish()
    local("install", "libdb-dev")
    view = local("path", "libdb-dev")
    expected = (
        f"{view}/usr/lib {view}/usr/lib/db/17/bin -I{view}/usr/include/xml /usr/share/zoneinfo"
    )
    assert local.shim("db_config") == expected
