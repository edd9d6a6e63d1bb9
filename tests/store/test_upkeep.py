import os
import shutil
import subprocess

import pytest

from tests.support.command import AS_ORDINARY_USER, Xls, run, script, write
from tests.support.elves import two_packages


@pytest.fixture
def user(tmp_path):
    return Xls(tmp_path, prefix=AS_ORDINARY_USER)


def names(user):
    return [entry.partition("/")[0] for entry in user.entries()]


def used(folder):
    return int(run(["du", "-sB1", folder / "store", folder / "objects", "-c"]).stdout.split()[-2])


def test_gc_keeps_generations_projects_pins_and_what_they_need(user):
    for name in ("loose", "below", "past", "pinned", "ours", "gone", "ran"):
        user.tool(name)
    user.tool("current", "1", "--dep", "below")
    user("install", "past", "current")
    user("remove", "past")
    user("pin", "pinned")
    user("run", "ran", "--", "ran")
    for name in ("ours", "gone"):
        user("install", cwd=write(user.cwd / name / "xls.toml", f"[tools]\n{name} = 1\n").parent)
    shutil.rmtree(user.cwd / "gone")

    user("gc", "--older-than", "1d")
    assert names(user) == ["below", "current", "ours", "past", "pinned"]
    assert not (user.home / "store/loose").exists() and not (user.home / "shims/gone").is_symlink()
    user("unpin", "pinned")
    user("gc", "--older-than", "0")
    assert names(user) == ["below", "current", "ours"]
    assert user.shim("current") == "current 1"
    user.fails("env", "rollback", code="no-generation")


def test_gc_reports_the_bytes_that_it_really_frees(user):
    for name in ("kept", "dropped"):
        write(user.cwd / name / "shared", "s" * 300_000)
        write(user.cwd / name / "own", name * 100_000)
        user.ingest(name, name)
    user("pin", "kept")
    before = used(user.home)
    expected = user.json("gc", "--dry-run")["freed"]
    assert used(user.home) == before and 700_000 < expected < 800_000
    assert user.json("gc")["freed"] == expected == pytest.approx(before - used(user.home), abs=8192)
    assert len(list(user.home.glob("objects/*/*"))) == 2


@pytest.mark.parametrize("how", ["directly", "by run"])
def test_gc_spares_what_a_process_is_using(xls, how):
    entry = xls.tool("slow", body="echo started; read line")
    command = (
        [entry / "bin/slow"]
        if how == "directly"
        else [xls.program, "run", "slow", "--", "sh", "-c", "echo; read a"]
    )
    with subprocess.Popen(
        command, env=xls.env, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        assert xls.json("gc")["entries"] == []
    assert len(xls.json("gc")["entries"]) == 1


def test_gc_spares_the_inputs_of_a_running_build_and_does_not_wait_for_it(xls):
    xls.tool("input")
    os.mkfifo(gate := xls.cwd / "gate")
    recipe = 'name = "a"\nversion = "1"\nbuild-deps = ["input"]\n'
    recipe += f'steps.install = "cat {gate}; input > $PREFIX/x"'
    build = xls.start("build", write(xls.cwd / "a.toml", recipe), "--host-tools", "--no-sandbox")
    with gate.open("w"):
        assert xls.json("gc", "--older-than", "0", timeout=60)["entries"] == []
        assert list(xls.home.glob(".xls/logs/*"))
    assert (build.communicate(), build.returncode)[1] == 0


def test_pinning_a_program_keeps_its_runtime_and_gc_warns_without_that(with_gcc):
    user = with_gcc
    user.run("gcc", "-xc", "-", input="int main() {}")
    user("env", "remove", "default")
    assert "linked with gcc@15" in user.run(user.program, "gc", "--dry-run").stderr
    user("pin", "a.out")
    assert user.json("gc")["entries"] == [] and user.in_empty_root("./a.out") == ""
    user("unpin", "a.out")
    user("gc")
    assert user.entries() == []


def tamper(entry, change):
    run(["sh", "-ec", f"find . -type d -exec chmod u+w {{}} +; {change}"], cwd=entry)


def test_verify_names_each_fault_and_repair_restores_an_ingested_entry(user):
    libs, apps = two_packages(user.cwd)
    script(apps / "bin/where", f"echo {apps}")
    write(apps / "data", "data")
    user.ingest(libs, "greet")
    entry = user.ingest(apps, "app", "1", "--dep", "greet")
    user("install", "app")
    tamper(entry, "echo x >> bin/app; echo x >> bin/where; rm data; touch extra")

    said = user.run(user.program, "verify", status=1).stdout.replace(f"app/{entry.name}/", "")
    assert said.splitlines() == [
        "changed: bin/app",
        "changed: bin/where",
        "missing: data",
        "extra: extra",
    ]
    user("verify", "--repair")
    assert user.shim("app") == "hello" and user.shim("where") == str(entry)

    shutil.move(apps, user.cwd / "elsewhere")
    tamper(entry, "echo x >> data")
    assert "no sound copy of data" in user.fails("verify", "--repair", code="damaged")
    shutil.move(user.cwd / "elsewhere", apps)
    user.ingest(apps, "app", "1", "--dep", "greet")
    user("verify")


@pytest.mark.parametrize(
    "damage",
    [
        "echo x >> base/1.0-1/usr/bin/base",
        "rm -r base",
        "rm -r app",
        "echo '{' > app/1.0/.xls/manifest.json",
        "rm base/1.0-1/.xls/files",
    ],
)
def test_repair_restores_debian_packages_from_the_cache(local, archive, damage):
    archive.add("app", depends="base")
    archive.add("base")
    archive.publish()
    local("install", "app")
    before = local.entries()
    tamper(local.home / "store", damage)
    local.fails("verify", code="damaged")
    local("verify", "--repair", "--offline")
    assert local.entries() == before and local.shim("app") == "app 1.0-1"


@pytest.mark.parametrize(
    "damage",
    [
        "rm -r db",
        "echo junk > db/data.mdb",
        "truncate -s 8192 db/data.mdb",
        "yes | head -c 40960 > db/data.mdb",
    ],
)
def test_the_index_is_rebuilt_from_disk(user, damage):
    user.tool("one")
    user.sh(damage, cwd=user.home)
    user("install", "one")
    user.tool("two")
    user.sh(damage, cwd=user.home)
    user("verify")
    assert b"etwo/1-" in (user.home / "db/data.mdb").read_bytes()


@pytest.mark.parametrize("damage", ["truncate -s 30", "truncate -s 0", "sed -i s/XLS/xls/"])
def test_a_damaged_shim_table_is_named_and_repaired(user, damage):
    user.tool("tool")
    user("install", "tool")
    user.sh(f"{damage} envs/default/current/table", cwd=user.home)
    assert "error[damaged-table]" in user.run("tool", status=126).stderr
    user.fails("verify")
    user("verify", "--repair")
    assert user.shim("tool") == "tool 1"


def test_doctor_finds_each_kind_of_problem_and_gives_a_remedy(user):
    user.tool("ls")
    user("install", "ls")
    assert user.json("doctor")["problems"] == []
    script(user.cwd / "tree/bin/odd", "", interpreter="/usr/bin/absent")
    user.ingest("tree", "odd")
    user("install", "odd")
    (user.home / "shims/odd").unlink()
    write(user.cwd / "recipes/a.toml", 'name = "a"\nversion = "1"\nsteps.install = "true"\n')
    user("repo", "add", "mine", "recipes")
    shutil.rmtree(user.cwd / "recipes")
    (user.home / "store").chmod(0o777)
    problems = user.json("doctor", env={"PATH": f"/usr/bin:{user.home}/shims"}, status=1)[
        "problems"
    ]
    assert [one["check"] for one in problems] == [
        "PATH",
        "shims",
        "interpreters",
        "permissions",
        "repositories",
    ]
    assert all(one["remedy"] for one in problems)


def test_a_damaged_entry_in_a_moved_home_stops_neither_the_others_nor_its_repair(user):
    for name in ("broken", "sound"):
        script(user.cwd / name / "bin" / name, f"echo {user.cwd / name}")
        user.ingest(name, name)
    user("install", "broken", "sound")
    tamper(user.home / "store/broken/1", "rm .xls/sites; echo junk > .xls/sites")
    user.live_in(user.home.rename(user.folder / "moved"))
    assert user.shim("sound") == user("path", "sound")
    user("verify", "--repair")
    assert user.shim("broken") == user("path", "broken")


def test_an_environment_that_lost_its_link_is_restored_and_not_collected(user):
    user.tool("tool")
    user("install", "tool")
    (user.home / "envs/default/current").unlink()
    for words in (["gc"], ["install", "tool"], ["verify"]):
        user.fails(*words, code="damaged")
    user("verify", "--repair")
    assert user.shim("tool") == "tool 1"


def test_gc_can_drop_a_damaged_generation(user):
    user.tool("tool")
    user("install", "tool")
    user("remove", "tool")
    user.sh(
        "rm -f 1/generation.json; echo { > 1/generation.json",
        cwd=user.home / "envs/default/generations",
    )
    assert "--older-than" in user.fails("gc")
    user("gc", "--older-than", "0")
    assert user.entries() == []


def test_gc_never_empties_a_cache_folder_that_xls_did_not_make(user):
    user.tool("tool")
    thesis = write(user.cwd / "xls/thesis.txt", "mine")
    user.fails("gc", "--cache", env={"XLS_CACHE_DIR": str(user.cwd)}, code="not-ours")
    assert thesis.read_text() == "mine"


def test_the_newest_build_of_a_version_still_wins_after_gc(user):
    for word in ("first", "second", "third", "first"):
        user("pin", user.tool("tool", body=f"echo {word}") / "bin/tool")
    user.tool("loose")
    user("gc")
    assert user("run", "tool", "--", "tool") == "first"
