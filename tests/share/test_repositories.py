import json
import shutil
import stat

import pytest

from tests.support.command import CHECKOUT, run, write
from tests.support.forked import QuickXls
from tests.support.server import Server
from tests.support.services import nginx, s3


class Team:
    """A publisher with app 1 and its dependency in a folder, and a reader who gets it by HTTP."""

    def __init__(self, folder, server):
        self.root, self.server = server.root, server
        self.owner, self.reader = (
            QuickXls(folder, home="owner"),
            QuickXls(folder, home="reader's home"),
        )
        self.key = self.owner("key", "generate", "team")
        self.owner.tool("base")
        self.publish("1")
        self.reader("repo", "add", "team", server.url, "--key", self.key)

    def publish(self, version, *words, key="team", **options):
        self.owner.tool("app", version, "--dep", "base", **options)
        return self.owner("publish", f"app@{version}", "--to", self.root, "--key", key, *words)

    def artifact(self, name):
        index = json.loads((self.root / f"index/{name}.json").read_text())
        return self.root / f"artifacts/{index['signed']['releases'][-1]['build']['sha256']}.xcs"

    def refused(self, code, spec="app"):
        self.reader.fails("install", spec, code=code)
        assert self.reader.entries() == [] and self.reader.json("list") == []


@pytest.fixture
def team(tmp_path):
    with Server(tmp_path / "repository") as server:
        yield Team(tmp_path, server)


@pytest.fixture(scope="module")
def bucket():
    with s3() as variables:
        yield variables


def snapshot(root):
    return {path: path.stat().st_mtime_ns for path in root.rglob("*") if path.is_file()}


def test_gcc_is_installed_from_nginx_and_s3_with_the_same_hashes(with_gcc, bucket, tmp_path):
    owner = with_gcc
    key = owner("key", "generate", "team")
    owner.env |= bucket
    for place in (tmp_path / "served", "s3://packages/gcc"):
        owner("publish", "gcc@15", "--to", place, "--key", "team", "--level", "1")
    shutil.copy(CHECKOUT / "examples/hello.cpp", owner.cwd)
    with nginx(tmp_path / "served", tmp_path / "nginx") as url:
        for home, location in (("by http", url), ("by-s3", "s3://packages/gcc")):
            reader = QuickXls(tmp_path, home=home, **bucket)
            reader("repo", "add", "team", location, "--key", key)
            imports = reader.run(
                reader.program, "install", "gcc@15", env={"PYTHONPROFILEIMPORTTIME": "1"}
            )
            assert "rewriter" not in imports.stderr
            assert reader.entries() == owner.entries()
            reader.in_empty_root("g++", "-std=c++23", "hello.cpp")
            assert reader.in_empty_root("./a.out") == "hello from GCC 15"
            reader("verify")


def test_publishing_again_does_nothing_and_other_bytes_need_a_flag(team):
    before = snapshot(team.root)
    assert team.publish("1") == ""
    assert team.publish("2", "--dry-run") == "would publish app@2"
    team.owner.tool("app", "1", body="echo other")
    words = ["publish", "app@1", "--to", team.root, "--key", "team"]
    assert "--replace" in team.owner.fails(*words, code="exists")
    assert snapshot(team.root) == before
    team.owner(*words, "--replace")
    team.reader("install", "app@1")
    assert team.reader.shim("app") == "other"
    listed = json.loads((team.root / "index.json").read_text())
    assert [one["pkg_name"] for one in listed] == ["app", "app", "base"]
    assert team.reader.json("search", "app")[1]["source"] == "repository"


@pytest.mark.parametrize("where", ["folder", "s3"])
def test_publishers_at_the_same_time_lose_nothing(xls, bucket, where):
    xls.env |= bucket
    location = xls.folder / "repository" if where == "folder" else "s3://packages/race"
    key = xls("key", "generate", "team")
    versions = list("123456")
    for version in versions:
        xls.tool("app", version)
    started = [
        xls.start("publish", f"app@{v}", "--to", location, "--key", "team") for v in versions
    ]
    assert [(process.communicate(), process.returncode)[1] for process in started] == [0] * 6
    reader = QuickXls(xls.folder, home="reader", **bucket)
    reader("repo", "add", "team", location, "--key", key)
    reader("install", *(f"app@{version}" for version in versions))
    assert (
        next(r for r in reader.json("search", "app") if r["source"] == "repository")["versions"]
        == versions
    )


def test_a_yanked_version_is_kept_for_lockfiles_alone(team):
    team.publish("2")
    write(team.reader.cwd / "xls.toml", '[tools]\napp = "*"\n')
    team.reader("lock")
    team.owner("repo", "yank", team.root, "app@2", "--key", "team")
    assert "yanked" in team.reader.fails("install", "app@2")
    team.reader("install", "app")
    team.reader("install", "--locked")
    assert (team.reader.shim("app"), team.reader.shim("app", cwd="/")) == ("app 2", "app 1")


def test_a_flipped_byte_is_refused_and_not_cached(team):
    team.server.faults = {team.artifact("app").name: ["flip"]}
    team.refused("checksum")
    team.reader("install", "app")


def test_a_bucket_on_the_web_is_asked_for_a_plus_by_its_code(team):
    team.server.like_a_bucket = True
    team.owner.tool("app++")
    team.owner("publish", "app++", "--to", team.root, "--key", "team")
    team.reader("install", "app++")
    assert team.reader.shim("app++") == "app++ 1"


def test_a_swapped_artifact_is_refused(team):
    shutil.copy(team.artifact("base"), team.artifact("app"))
    team.refused("checksum")


@pytest.mark.parametrize(
    "change", [lambda t: t.replace('"1"', '"9"'), lambda t: t.replace('"value"', '"value":"","x"')]
)
def test_an_altered_or_unsigned_index_is_refused(team, change):
    index = team.root / "index/app.json"
    index.write_text(change(index.read_text()))
    team.refused("signature")
    team.owner.fails("publish", "app", "--to", team.root, "--key", "team", code="signature")


def test_another_names_index_is_refused(team):
    shutil.copy(team.root / "index/base.json", team.root / "index/app.json")
    team.refused("signature")


def test_an_unknown_key_is_refused_until_it_is_trusted_too_or_checks_are_waived(team):
    new = team.owner("key", "generate", "new")
    team.publish("2", key="new")
    team.refused("signature")
    team.reader("repo", "add", "team", team.server.url, "--key", team.key, "--key", new)
    team.reader("install", "app@1")
    team.reader.fails("repo", "add", "team", team.server.url, status=2)
    team.reader("repo", "add", "team", team.server.url, "--allow-unsigned")
    team.reader("install", "app@2")


def test_publishing_never_signs_a_strangers_release(team):
    stranger = QuickXls(team.owner.folder, home="stranger")
    stranger("key", "generate", "theirs")
    stranger.tool("app", "9")
    stranger("publish", "app", "--to", team.root, "--key", "theirs")
    team.owner.tool("app", "2")
    done = team.owner.run(team.owner.program, "publish", "app", "--to", team.root, "--key", "team")
    assert "not a key of yours" in done.stderr
    team.refused("signature", "app@9")
    team.reader("install", "app@2")


def test_publishing_again_replaces_a_damaged_artifact(team):
    team.artifact("app").write_text("junk")
    team.publish("1")
    team.reader("install", "app")
    assert team.reader.shim("app") == "app 1"


def test_a_replayed_index_is_refused_even_with_the_cache_gone(team):
    old = (team.root / "index/app.json").read_bytes()
    team.publish("2")
    assert team.reader.json("info", "app")["version"] == "2"
    (team.root / "index/app.json").write_bytes(old)
    shutil.rmtree(team.reader.home / "cache")
    team.refused("replay")


def test_a_cut_connection_and_a_500_are_retried(team):
    team.server.faults = {"app.json": [500], ".xcs": ["cut", 500, "cut"]}
    team.reader("install", "app")
    assert team.reader.shim("app") == "app 1"


def test_an_index_is_not_followed_to_another_origin(team):
    with Server(team.root) as elsewhere:
        team.server.faults = {"app.json": [("redirect", f"{elsewhere.url}/index/app.json")]}
        assert "does not follow" in team.reader.fails("install", "app")
    assert elsewhere.requests == []


def test_indexes_are_asked_for_conditionally_and_serve_offline(team):
    team.reader("info", "app")
    team.reader("install", "app")
    assert "If-None-Match" in team.server.asked("app.json")[-1]
    team.server.requests.clear()
    second = QuickXls(team.reader.folder, home="second", XLS_CACHE_DIR=team.reader.home / "cache")
    second("--offline", "repo", "add", "team", team.server.url, "--key", team.key)
    second("--offline", "install", "app")
    assert team.server.requests == []


def test_secrets_stay_secret(team, bucket):
    file = team.owner.home / ".xls/keys/team.key"
    secret = file.read_text().split()[-1]
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    said = team.owner("key", "list") + team.owner.fails("key", "generate", "team")
    said += team.reader.fails("repo", "add", "x", team.server.url, "--key", secret, code="bad-key")
    team.reader(
        "repo", "add", "team", team.server.url.replace("//", "//me:hunter2@"), "--key", team.key
    )
    team.server.faults = {"app.json": [403]}
    said += team.reader("repo", "list") + team.reader.fails("install", "app")
    said += team.owner.fails("publish", "app", "--to", "s3://absent", "--key", "team", env=bucket)
    assert not any(word in said for word in (secret, "hunter2", "very-secret"))


def test_a_repository_serves_as_a_build_cache(team):
    recipe = 'name = "slow"\nversion = "1"\nsteps.install = "date +%N > $PREFIX/time"\n'
    words = ["build", write(team.owner.cwd / "slow.toml", recipe), "--host-tools"]
    built = team.owner(*words)
    team.owner("publish", "slow", "--to", team.root, "--key", "team")
    assert team.reader(*words).rpartition("/")[2] == built.rpartition("/")[2]
    assert (
        str(team.owner.cwd)
        not in (team.reader.home / "store/slow/1/.xls/manifest.json").read_text()
    )


def test_a_vendored_project_installs_frozen_in_an_empty_home_with_no_network(local, archive):
    archive.add("app", depends="base")
    archive.add("base")
    archive.publish()
    local.tool("own")
    write(local.cwd / "xls.toml", '[tools]\napp = "1"\nown = "1"\n')
    local("vendor", "third-party")
    run(["cp", "-r", local.cwd, local.folder / "clone"])
    cut_off = QuickXls(
        local.folder, home="air gap", prefix=["unshare", "--user", "--net", "--map-current-user"]
    )
    cut_off("install", "--frozen", cwd=local.folder / "clone")
    assert cut_off.shim("app", cwd=local.folder / "clone") == "app 1.0-1"
    assert cut_off.entries() == local.entries()
