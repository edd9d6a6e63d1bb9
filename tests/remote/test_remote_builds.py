"""`xls build --remote`, on a real buildbox-casd."""

import hashlib
import io
import json
import os
import shutil
import signal
import socket
import subprocess
import tarfile
import time
from pathlib import Path

import pytest

from bench.cluster import Relay, casd
from tests.support.command import CHECKOUT, Xls, write
from tests.support.remote import Proxy
from tests.support.tls import certificate
from xls.build.remote.protocol import grpc, streams
from xls.fs.files import remove_tree

INSTALL = "mkdir -p $PREFIX/share; echo $NAME > $PREFIX/share/name"


@pytest.fixture(scope="module")
def seed(tmp_path_factory, real_debian):
    """A home with what a worker is sent."""
    user = Xls(tmp_path_factory.mktemp("seed"), **real_debian)
    user("install", "--env", "tools", "base-tools", "deb:busybox-static", "deb:bubblewrap")
    yield user.home
    remove_tree(user.home)


@pytest.fixture(scope="module")
def buildbox(tmp_path_factory, real_debian):
    user = Xls(tmp_path_factory.mktemp("buildbox"), **real_debian)
    user("install", "deb:buildbox")
    yield Path(user("path", "deb:buildbox"))
    remove_tree(user.home)


@pytest.fixture(scope="module")
def port(tmp_path_factory, buildbox):
    """The server and its worker see nothing of the host: no xls, no compiler and no shell."""
    folder, home = tmp_path_factory.mktemp("server") / "casd", buildbox.parents[2]
    bare = [shutil.which("bwrap"), "--ro-bind", home, home, "--bind", folder, folder]
    bare += ["--bind", "/proc", "/proc", "--dev", "/dev", "--dir", "/tmp"]
    with casd(buildbox, folder, within=bare) as port:
        yield port
    remove_tree(folder)


@pytest.fixture
def url(port):
    return f"grpc://127.0.0.1:{port}"


@pytest.fixture
def proxy(port):
    with Proxy(port) as proxy:
        yield proxy


@pytest.fixture
def user(online, seed):
    online.run("cp", "-al", seed, online.home)
    return online


def recipe(user, name, install=INSTALL, *, head="", more=""):
    text = f'name = "{name}"\nversion = "1"\n{head}\n[steps]\ninstall = {json.dumps(install)}\n'
    return write(user.cwd / f"recipes/{name}.toml", text + more)


def is_stored(user, name):
    return any(entry.startswith(f"{name}/") for entry in user.entries())


def log_of(user, name):
    return max((user.home / ".xls/logs").glob(f"{name}-*.log")).read_text()


def sleeping(seconds):
    """Whether any process is `sleep SECONDS`; each test has a number of its own."""
    return not subprocess.run(
        ["pgrep", "-f", f"^[^ ]*sleep {seconds}$"], capture_output=True
    ).returncode


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_hello_built_on_a_real_server_has_the_local_hash(with_gcc, url):
    hello = CHECKOUT / "examples/hello"
    done = with_gcc.run("xls", "build", "--remote", url, hello)
    assert "hello@1.0: build\n" in done.stderr and "hello@1.0: install\n" in done.stderr
    assert "== build\n" in log_of(with_gcc, "hello") and "== tidy\n" in log_of(with_gcc, "hello")
    assert with_gcc.json("info", "hello")["built_by"] == url
    entry = done.stdout.strip()
    assert "hello" in with_gcc.run(f"{entry}/bin/hello").stdout.lower()
    assert with_gcc("build", "--force", hello) == entry


def test_a_second_home_takes_the_result_from_the_cache(user, seed, port):
    unique = f"{INSTALL}; cat /proc/sys/kernel/random/uuid > $PREFIX/share/id"
    file = recipe(user, "once", unique)
    first = Path(user("build", file, env={"XLS_BUILD_REMOTE": f"grpc://127.0.0.1:{port}"}))
    user.live_in(user.folder / "another home")
    user.run("cp", "-al", seed, user.home)
    with Relay(port) as relay:
        assert Path(user("build", "--remote", relay.url, file)).name == first.name
        assert relay.sent < 5000
        assert Path(user("build", "--remote", relay.url, "--force", file)).name != first.name
        assert relay.sent < 1_000_000  # The server has the tools.


def test_times_links_odd_names_and_hooks_are_as_in_a_local_build(user, url):
    archive = user.cwd / "source.tar"
    with tarfile.open(archive, "w", format=tarfile.GNU_FORMAT) as tar:
        for when, name in enumerate(["old", "it's new", os.fsdecode(b"caf\xe9")], 10**9):
            member = tarfile.TarInfo(name)
            member.mtime, member.mode = when, 0o755 if name == "old" else 0o644
            tar.addfile(member)
    digest = hashlib.sha256(archive.read_bytes()).hexdigest()
    install = """mkdir -p $PREFIX/share/empty; cd $PREFIX/share; cp $SOURCE/caf* .
        (cd $SOURCE; stat -c '%n %a %Y' *) > times; (id; hostname; ls /etc; echo $JOBS) > view
        ln -s $PREFIX/share/times link; ln times twin; touch gone.la; chmod 0 view
        echo kept > $SOURCE/state"""
    more = f'[[source]]\nurl = "{archive.as_uri()}"\nsha256 = "{digest}"\n'
    more += '[hooks]\nafter-tidy = "cp state $PREFIX/share"\n'
    file = recipe(user, "odd", install, more=more)
    entry = user("build", "--remote", url, file)
    assert f"\nold 755 {10**9}\n" in Path(entry, "share/times").read_text(errors="replace")
    assert user("build", "--force", file) == entry


def test_a_failing_step_reads_as_it_does_locally(user, url):
    file = recipe(user, "broken", "echo early; echo no such luck >&2; exit 7")
    said = user.fails("build", "--remote", url, file, code="build-failed")
    assert "the step install ended with status 7\n  | early\n  | no such luck\n" in said
    assert "== install\nearly\nno such luck\n" in log_of(user, "broken")
    assert not is_stored(user, "broken")


def test_a_damaged_or_unsafe_result_is_refused(user, proxy):
    def flip(answer):
        data = streams.ReadResponse.FromString(answer).data
        return streams.ReadResponse(data=data[:-1] + bytes([data[-1] ^ 1])).SerializeToString()

    def tar_of(*members):
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w") as tar:
            for name, target in members:
                member = tarfile.TarInfo(name)
                member.type, member.linkname = (
                    tarfile.SYMTYPE if target else tarfile.REGTYPE,
                    target,
                )
                tar.addfile(member)
        return packed.getvalue()

    def refusal():
        return user.fails("build", "--remote", proxy.url, file, code="remote-corrupt")

    file, outside = recipe(user, "doubted"), user.folder / "outside"
    write(outside / "own", "")
    proxy.changes["Read"] = flip
    assert "does not match its digest" in refusal()
    proxy.changes.clear()
    prefix = "prefix".ljust(150, "_")
    for members, words in [
        ([(f"{outside}/new", "")], "leads outside"),
        ([("stage/link", str(outside)), ("stage/link/new", "")], "is not a folder"),
        ([("stage/file", ""), (prefix, str(outside))], "not made of the build's folders"),
    ]:
        proxy.give_as_output(tar_of(*members))
        assert words in refusal()
    proxy.give_as_output(b"text", path="../new")
    assert "not asked for" in refusal()
    assert os.listdir(outside) == ["own"] and not is_stored(user, "doubted")


def test_lost_connections_are_retried_while_sending_waiting_and_fetching(user, port, url):
    user("build", "--remote", url, recipe(user, "warming"))
    content = os.urandom(8_000_000)
    write(user.cwd / "recipes/data/readme", "").with_name("large").write_bytes(content)
    install = "sleep 1.517; mkdir -p $PREFIX/share; cp large $PREFIX/share"
    file = recipe(user, "flaky", install, more='[[source]]\npath = "data"\n')
    with Relay(port, cuts=[3_000_000]) as relay:
        build = user.start("build", "--remote", relay.url, file)
        wait_until(lambda: sleeping(1.517) or build.poll() is not None)
        relay.cuts.append(relay.sent + relay.received + 4_000_000)
        relay.cut()
        entry, said = build.communicate()
    assert build.returncode == 0 and said.count("warning: trying") >= 3, said
    assert Path(entry.strip(), "share/large").read_bytes() == content


def test_independent_recipes_run_at_once_and_ctrl_c_cancels_them(user, proxy):
    lengths = (611.1, 611.2, 611.3)
    for number, seconds in enumerate(lengths):
        recipe(user, f"slow{number}", f"{INSTALL}; sleep {seconds}")
    user.prefix = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))]
    build = user.start("build", "--remote", proxy.url, "recipes")
    wait_until(lambda: all(map(sleeping, lengths)) or build.poll() is not None)
    build.send_signal(signal.SIGINT)
    _, said = build.communicate()
    assert build.returncode == 130 and "Traceback" not in said, said
    assert proxy.calls.count("CancelOperation") == 3
    wait_until(lambda: not any(map(sleeping, lengths)))
    assert not is_stored(user, "slow0")


def test_tls_and_headers_work_and_no_credential_is_written(user, port, tmp_path):
    authority, _ = certificate(tmp_path / "tls")
    tls = (tmp_path / "tls/key").read_bytes(), (tmp_path / "tls/pem").read_bytes()
    file = recipe(user, "private")
    with Proxy(port, tls=tls, header=("authorization", "Bearer sesame")) as proxy:
        user("config", "set", "build.remote", proxy.url)
        assert "build.ca-file" in user.fails("build", file, code="remote-unreachable")
        user("config", "set", "build.ca-file", authority)
        user.fails("build", file, code="remote-denied")
        user("config", "set", "build.headers", "Authorization=Bearer sesame")
        done = user.run("xls", "build", file)
    manifest = Path(done.stdout.strip(), ".xls/manifest.json").read_text()
    assert proxy.url in manifest
    shown = [done.stderr, manifest, log_of(user, "private"), user("config", "--json")]
    assert "sesame" not in "".join(shown)


def test_a_project_may_not_choose_the_server_or_its_credentials(xls):
    for line in ('remote = "grpc://127.0.0.1:1"', 'headers = ["a=b"]', 'ca-file = "ca.pem"'):
        write(xls.cwd / "xls.toml", f"[config.build]\n{line}\n")
        assert "may not set build." in xls.fails("config", code="bad-setting")


def test_bad_addresses_and_settings_are_explained(user):
    file = recipe(user, "nowhere")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        for url in (address, f"grpc://me:sesame@{address}", "grpc://127.0.0.1:99999"):
            assert "sesame" not in user.fails("build", "--remote", url, file, code="bad-remote")
        words = ("build", "--remote", f"grpc://{address}", file)
        user.fails(*words, code="remote-unreachable")
        user.fails(*words, "--no-sandbox", status=2)
        headers = {"XLS_BUILD_HEADERS": "sesame"}
        assert "sesame" not in user.fails(*words, env=headers, code="bad-setting")


@pytest.mark.slow
def test_a_worker_that_forbids_namespaces_is_named_as_the_cause(user, buildbox, tmp_path):
    confined = [shutil.which("bwrap"), "--dev-bind", "/", "/", "--unshare-user", "--disable-userns"]
    with casd(buildbox, tmp_path / "strict", within=confined) as port:
        url = f"grpc://127.0.0.1:{port}"
        said = user.fails("build", "--remote", url, recipe(user, "unfit"), code="no-sandbox")
    assert f"a worker of {url}" in said and "user namespaces" in said


@pytest.mark.slow
def test_a_server_that_loses_blobs_is_given_them_again(user, proxy):
    file = recipe(user, "forgotten")
    entry = user("build", "--remote", proxy.url, file)
    user("gc")
    assert not is_stored(user, "forgotten")
    proxy.refusals["Read"] = [grpc.StatusCode.NOT_FOUND]
    proxy.refusals["Execute"] = [grpc.StatusCode.FAILED_PRECONDITION, grpc.StatusCode.UNAVAILABLE]
    assert user("build", "--remote", proxy.url, file) == entry
    assert not any(proxy.refusals.values())


@pytest.mark.slow
def test_a_kept_build_goes_on_from_the_server_or_here(user, url):
    file = recipe(
        user,
        "kept",
        "mkdir -p $PREFIX/share; cp made $PREFIX/share",
        more='build = "echo 1 > made"\n',
    )
    user("build", "--remote", url, "--until", "build", file)
    assert (user.home / ".xls/builds/kept-1/source/made").read_text() == "1\n"
    entry = user("build", "--remote", url, "--from", "install", "--keep", file)
    assert user("build", "--from", "install", file) == entry


@pytest.mark.slow
def test_a_recipe_with_host_tools_is_built_here(user, proxy):
    file = recipe(user, "hosted")
    done = user.run("xls", "build", "--host-tools", file, env={"XLS_BUILD_REMOTE": proxy.url})
    assert "so it is built here" in done.stderr and not proxy.calls


@pytest.mark.slow
def test_a_program_and_its_library_have_the_local_hashes(with_gcc, url):
    head = 'build-deps = ["gcc@15", "pkgconf"]'
    library = """mkdir -p $PREFIX/lib/pkgconfig; echo 'int answer(void) { return 42; }' > a.c
        cc -shared -fPIC a.c -o $PREFIX/lib/libanswer.so
        printf 'Name: a\\nDescription: a\\nVersion: 1\\nLibs: -L%s/lib -lanswer\\n' $PREFIX \\
            > $PREFIX/lib/pkgconfig/answer.pc"""
    program = """mkdir $PREFIX/bin; echo 'int answer(void); int main() { return answer(); }' > m.c
        cc -g m.c $(pkg-config --libs answer) -o $PREFIX/bin/ask
        printf '#!/bin/sh\\nexec %s/bin/ask\\n' $PREFIX > $PREFIX/bin/wrap
        chmod +x $PREFIX/bin/*"""
    recipe(with_gcc, "answer", library, head=head)
    recipe(with_gcc, "ask", program, head=f'{head}\ndeps = ["answer"]')
    entries = with_gcc("build", "--remote", url, "recipes")
    with_gcc.run(f"{entries.splitlines()[1]}/bin/wrap", status=42)
    assert with_gcc("build", "--force", "recipes") == entries


@pytest.mark.slow
def test_a_cabin_project_has_the_local_hash(with_gcc, url):
    with_gcc("cabin", "new", "app")
    entries = with_gcc("build", "--remote", url, "app")
    assert with_gcc.json("info", "app")["built_by"] == url
    assert with_gcc("build", "--force", "app") == entries


@pytest.mark.slow
def test_tools_from_the_system_store_give_the_local_hash(online, url):
    online("--system", "install", "base-tools")
    file = recipe(online, "shared")
    entry = online("build", "--remote", url, file)
    assert not is_stored(online, "base-tools")
    assert online("build", "--force", file) == entry
