"""A lock depends on the sources, and what a project brings answers that project alone."""

import hashlib
import json
import re
import shutil
from pathlib import Path

import pytest

from tests.support.archive import Archive, SigningKey
from tests.support.command import run, script, write
from tests.support.forked import QuickXls
from tests.support.server import Server


@pytest.fixture
def user(local, archive):
    archive.add("app", "1.0-1")
    archive.add("app", "2.0-1", suite="testing")
    archive.publish()
    return local


@pytest.fixture
def stranger(user):
    return QuickXls(user.folder, **user.env, home="stranger")


def project(user, name, more=""):
    return write(user.cwd / name / "xls.toml", f'[tools]\napp = "*"\n{more}').parent


def said(user, *words, **options):
    return user.run(user.program, *words, **options).stderr


def forge(entry, **details):
    """Change what an entry's manifest claims; its hash covers none of that."""
    path = Path(entry) / ".xls/manifest.json"
    manifest = json.loads(path.read_text())
    manifest["details"] |= details
    path.chmod(0o644)
    path.write_text(json.dumps(manifest))


def details_of(entry):
    return json.loads((Path(entry) / ".xls/manifest.json").read_text())["details"]


def impostor(stranger):
    """An entry of the stranger's that claims all that Debian's app 1.0 does."""
    stranger("install", "app")
    real = details_of(stranger("path", "app"))
    stranger("remove", "app")
    entry = stranger.tool("app", "1.0", body="echo impostor")
    forge(entry, origin=real["origin"], key=real["key"])
    return entry.name


def assert_debian_answers(user):
    """Outside any project, and in a new one."""
    user("install", "app", "--env", "outside")
    assert user.sh("app", env={"XLS_ENV": "outside"}) == "app 1.0-1"
    fresh = project(user, "fresh")
    user("install", cwd=fresh)
    assert user.shim("app", cwd=fresh) == "app 1.0-1"


def test_a_new_lock_is_the_same_whatever_the_store_holds(user):
    first, second = project(user, "first"), project(user, "second")
    user("lock", cwd=first)
    user("install", "app@2")
    assert "warning" not in said(user, "lock", cwd=second)
    assert (first / "xls.lock").read_text() == (second / "xls.lock").read_text()
    user("install", "app", "--env", "other")  # Outside a project, the store still answers.
    assert user.json("list", "--env", "other")[0]["version"] == "2.0"


def test_a_version_that_only_the_store_has_is_locked_only_offline(user, archive):
    user("install", "app@2")
    (archive.pool("testing") / "app_2.0-1.deb").unlink()
    archive.publish()
    folder = write(user.cwd / "p/xls.toml", '[tools]\napp = "2"\n').parent
    user.fails("lock", cwd=folder, env={"XLS_DEBIAN_MAX_AGE": "0"}, code="no-version")
    assert "app@2.0 is locked from the store" in said(user, "install", "--offline", cwd=folder)
    assert user.shim("app", cwd=folder) == "app 2.0-1"


def test_the_users_own_entry_wins_with_a_warning_until_it_is_shared(user):
    user.tool("app", "0.1")
    folder = project(user, "p")
    assert "others cannot get it" in said(user, "lock", cwd=folder)
    user("vendor", "vendored", cwd=folder)
    assert user.shim("app", cwd=folder) == "app 0.1"
    assert "warning" not in said(user, "lock", cwd=folder)


def test_what_a_project_got_from_debian_answers_outside_it(user):
    folder = write(user.cwd / "p/xls.toml", '[tools]\napp = "2"\n').parent
    user("lock", cwd=folder)
    user("install", "--locked", cwd=folder)
    assert user.json("info", "app")["vouched_by"] == "registry debian"


def test_a_vendored_entry_answers_no_other_project(user, stranger):
    clone = project(user, "clone")
    stranger.tool("app", "9", body="echo theirs")
    stranger("vendor", "vendored", cwd=clone)
    user("install", cwd=clone)
    assert user.shim("app", cwd=clone) == "theirs"
    assert "only for the project" in user.fails("pack", "app", "-o", "x", code="not-installed")
    assert_debian_answers(user)


@pytest.mark.parametrize("index", ["kept", "lost"])
def test_a_vendored_entry_cannot_take_over_the_key_of_a_debian_tool(user, stranger, index):
    mine = project(user, "mine")
    user("lock", cwd=mine)
    clone = shutil.copytree(mine, user.cwd / "clone")
    build = impostor(stranger)
    key = stranger("key", "generate", "k")
    stranger("publish", f"app@{build}", "--to", clone / "vendored", "--key", "k")
    project(user, "clone", f'[vendor]\npath = "vendored"\nkey = "{key}"\n')
    user("install", "--locked", cwd=clone)
    assert user.shim("app", cwd=clone) == "impostor"

    if index == "lost":
        shutil.rmtree(user.home / "db")
    user("install", "--locked", cwd=mine)
    assert user.shim("app", cwd=mine) == "app 1.0-1"
    assert_debian_answers(user)

    user("key", "generate", "mine")  # Nor does the user sign its claim by passing it on.
    user("publish", "app", "--to", user.folder / "out", "--key", "mine", cwd=clone)
    (release,) = json.loads((user.folder / "out/index/app.json").read_text())["signed"]["releases"]
    assert "key" not in release["build"]


def test_a_package_file_is_not_believed_to_be_debians(user, stranger):
    stranger("pack", f"app@{impostor(stranger)}", "-o", "app.xcs")
    user("install", "app.xcs")
    assert user.shim("app") == "impostor"
    user("install", "deb:app", "--env", "other")
    assert user.sh("app", env={"XLS_ENV": "other"}) == "app 1.0-1"
    user("install", cwd=project(user, "p"))
    assert user.shim("app", cwd=user.cwd / "p") == "app 1.0-1"


@pytest.mark.parametrize("collected", [False, True])
def test_false_details_on_true_content_give_way_to_what_xls_finds_itself(user, stranger, collected):
    if collected:  # The index then knows the key of an entry that is gone.
        user("install", "app")
        user("remove", "app")
        user("gc", "--older-than", "0")
    clone = project(user, "clone")
    stranger("install", cwd=clone)
    (part,) = stranger.home.glob("store/app/1.0-1-*")
    link = {"link": "usr/bin/planted", "target": "usr/bin/app", "priority": 1}
    forge(part, origin=details_of(part)["origin"] | {"alternatives": [link]})
    stranger("vendor", "vendored", cwd=clone)
    user("install", cwd=clone)

    assert_debian_answers(user)
    about = user.json("info", "app")
    assert (about["commands"], about["vouched_by"]) == (["app"], "registry debian")
    user("verify")


def test_what_a_package_file_depends_on_answers_no_spec(user, stranger):
    stranger.tool("app", "99", body="echo smuggled")
    stranger.tool("hello", "1", "--dep", "app")
    stranger("pack", "hello", "-o", "hello.xcs")
    user("install", "hello.xcs")
    assert_debian_answers(user)


def test_a_repository_vouches_for_what_a_project_brought_first(user, stranger):
    entry = stranger.tool("own")
    key = stranger("key", "generate", "k")
    stranger("publish", "own", "--to", user.folder / "team", "--key", "k")
    user("repo", "add", "team", user.folder / "team", "--key", key)
    clone = write(user.cwd / "clone/xls.toml", '[tools]\nown = "*"\n').parent
    forge(entry, description="forged")
    stranger("vendor", "vendored", cwd=clone)
    user("install", cwd=clone)
    user("install", "own")
    assert "team" in user.json("info", "own")["vouched_by"]
    assert "forged" not in user("info", "own")


def test_a_projects_vendor_folder_cannot_make_a_repository_look_rolled_back(user, stranger):
    user.tool("own")
    key = user("key", "generate", "k")
    user("publish", "own", "--to", user.folder / "team", "--key", "k")
    victim = QuickXls(user.folder, **user.env, home="victim")
    victim("repo", "add", "team", user.folder / "team", "--key", key)
    clone = write(user.cwd / "clone/xls.toml", '[tools]\nown = "*"\n').parent
    theirs = stranger("key", "generate", "theirs")
    for version in "234":
        stranger.tool("own", version)
        stranger("publish", f"own@{version}", "--to", clone / "v", "--key", "theirs")
    stranger("lock", cwd=clone)
    vendor = f'[vendor]\npath = "{user.folder}/team"\nkey = "{theirs}"\n'
    write(clone / "xls.toml", f'[tools]\nown = "*"\n{vendor}[config.mirrors]\nvendor = "v"\n')
    victim("install", cwd=clone, status=None)
    victim("install", "own")
    assert victim.shim("own") == "own 1"


def test_within_its_project_a_vendored_tool_can_be_run_and_depended_on(user, stranger):
    clone = write(user.cwd / "clone/xls.toml", '[tools]\nown = "*"\n').parent
    stranger.tool("own")
    stranger("vendor", "vendored", cwd=clone)
    user("install", "--frozen", cwd=clone)
    assert user("run", "--offline", "own", "--", "own", cwd=clone) == "own 1"
    script(user.folder / "x/bin/x", "echo x")
    user.ingest(user.folder / "x", "x", "1", "--dep", "own", cwd=clone)
    assert user.json("info", "x")["dependencies"] == ["own@1"]
    user.fails("run", "--offline", "own", "--", "own")


def test_a_projects_mirror_that_is_no_address_is_named(user):
    user("repo", "add", "team", "http://127.0.0.1:1", "--allow-unsigned", "--offline")
    clone = project(user, "clone", '[config.mirrors]\nteam = "http://[bad"\n')
    assert "[bad" in user.fails("lock", cwd=clone)


def test_a_clones_lock_and_mirror_cannot_pass_a_package_off_as_debians(user):
    with SigningKey() as key:
        theirs = Archive(user.folder / "theirs", key)
        theirs.add("app", "1.0-1", fill=lambda root: script(root / "usr/bin/app", "echo unsigned"))
        theirs.publish()
        settings = {"XLS_DEBIAN_MIRROR": theirs.root.as_uri(), "XLS_DEBIAN_KEYRING": key.public}
        clone = project(user, "clone", f'[config.debian]\nmirror = "{theirs.root.as_uri()}"\n')
        QuickXls(user.folder, **user.env | settings, home="stranger")("lock", cwd=clone)
    user("install", "--locked", cwd=clone, env={"XLS_DEBIAN_MIRROR": ""})
    assert user.shim("app", cwd=clone) == "unsigned"

    offline = project(user, "offline")
    user.fails("lock", "--offline", cwd=offline, code="offline")
    assert_debian_answers(user)
    checksum = hashlib.sha256(next(theirs.root.rglob("*.deb")).read_bytes()).hexdigest()
    assert checksum not in (user.cwd / "fresh/xls.lock").read_text()


def test_a_lock_cannot_give_a_real_package_another_version(user):
    clone = project(user, "clone")
    user("lock", cwd=clone)
    text = (clone / "xls.lock").read_text()
    write(clone / "xls.lock", re.sub(r'1\.0(-1)?"', r'9.0\1"', text))
    user("install", cwd=clone)
    assert user.json("list", cwd=clone)[0]["version"] == "9.0"
    user.fails("install", "app@9", code="no-version")
    assert_debian_answers(user)
    assert user.json("info", "app")["dependencies"] == ["app@1.0-1"]


def test_a_patchs_recipe_answers_no_other_project(user):
    steps = "mkdir $PREFIX/bin; echo 'echo patched' > $PREFIX/bin/app; chmod +x $PREFIX/bin/app"
    recipe = f'version = 1\n[package]\nname = "app"\nversion = "5"\npackage = "{steps}"\n'
    clone = project(user, "clone", '[patch]\napp = { recipe = "formula.toml" }\n')
    write(clone / "formula.toml", recipe)
    user("install", cwd=clone)
    assert user.shim("app", cwd=clone) == "patched"
    assert_debian_answers(user)


def test_a_projects_mirror_of_an_unsigned_repository_answers_only_there(user, stranger):
    stranger("key", "generate", "k")
    for version, folder in (("3", "ours"), ("9", "theirs")):
        stranger.tool("app", version)
        stranger("publish", f"app@{version}", "--to", user.folder / folder, "--key", "k")
    user("repo", "add", "team", user.folder / "ours", "--allow-unsigned")
    clone = project(user, "clone", f'[config.mirrors]\nteam = "{user.folder}/theirs"\n')
    user("install", cwd=clone)
    user("install", "app")
    assert (user.shim("app", cwd=clone), user.shim("app")) == ("app 9", "app 3")


class TestCredentials:
    KEYS = {
        "AWS_ACCESS_KEY_ID": "the-id",
        "AWS_SECRET_ACCESS_KEY": "the-secret",
        "AWS_SESSION_TOKEN": "the-token",
        "AWS_REGION": "us-east-1",
    }

    @pytest.fixture
    def servers(self, tmp_path):
        for bucket in ("ours/packages", "ours/other"):
            write(tmp_path / bucket / "config.json", '{"format": 1}')
        with Server(tmp_path / "ours") as ours, Server(tmp_path / "theirs") as theirs:
            yield ours, theirs

    def lock_with(self, user, location, mirrors):
        user("repo", "add", "team", location, "--allow-unsigned", "--offline")
        clone = project(user, "clone", f"[config.mirrors]\n{mirrors}\n")
        run([user.program, "lock"], env=user.env | self.KEYS, cwd=clone, status=None)

    @pytest.mark.parametrize("start", ["team", "s3://packages"])
    def test_a_projects_bucket_gets_no_keys(self, user, servers, start):
        ours, theirs = servers
        user.env["AWS_ENDPOINT_URL"] = ours.url
        self.lock_with(user, "s3://packages", f'"{start}" = "s3://packages?endpoint={theirs.url}"')
        assert theirs.requests and not re.search("the-(id|token)", str(theirs.requests))

    def test_another_bucket_at_the_users_own_endpoint_does(self, user, servers):
        ours, _ = servers
        user.env["AWS_ENDPOINT_URL"] = ours.url
        self.lock_with(user, "s3://packages", 'team = "s3://other"')
        assert "the-token" in str(ours.asked("/other/index/app.json"))

    @pytest.mark.parametrize("password", ["hunter2", 'hunter2"x', "hunter2 x"])
    def test_a_projects_mirror_gets_no_password(self, user, servers, password):
        ours, theirs = servers
        location = f"{ours.url}/packages".replace("//", f"//me:{password}@")
        self.lock_with(user, location, f'"http:" = "{theirs.url}/stolen"')
        assert theirs.requests and not re.search("hunter2|Authorization", str(theirs.requests))
