"""What conda packages count on: a loader, plain paths, and their scripts having run."""

import platform
from pathlib import Path

import pytest

from tests.support.command import Xls, write
from tests.support.conda import Channel
from tests.support.elves import cc
from tests.support.tls import on_host
from xls.model.platform import PLATFORMS

PATHS = """
#include <stdio.h>
int main(void) { puts(PREFIX "/share"); puts("-I" PREFIX "/include -L" PREFIX "/lib -lm"); }
"""
SELF_READING = """
#include <math.h>
#include <stdio.h>
int main(int count, char **words) {
    char end[8] = {0};
    FILE *self = fopen("/proc/self/exe", "r");
    fseek(self, -7, SEEK_END);
    return !fread(end, 7, 1, self) || printf("%s %g\\n", end, cbrt(26 + count)) < 0;
}
"""
WITHOUT_LIBC = """
void _start(void) {
#ifdef __x86_64__
    __asm__ volatile("syscall" : : "a"(60), "D"(42));
#else
    __asm__ volatile("mov x0, #42; mov x8, #93; svc #0");
#endif
}
"""
ACTIVATE = """
set_all() { for pair; do eval "export '${pair%%,*}=${pair#*,}'"; done; }
set_all "COMPILER,$CONDA_PREFIX/bin/cc" "FLAGS,-O2${FLAGS:+ $FLAGS}"
if [ -d "$CONDA_PREFIX/etc" ]; then export MODE=found; else export MODE=lost; fi
export PLUGINS="$CONDA_PREFIX/plugins${PLUGINS:+:$PLUGINS}"
export ASKED="$(paths | head -n 1)" CHANCE=$RANDOM$RANDOM CACHE=~/.cache
export NETWORK=$(grep -c : /proc/net/dev) HOST_FILES=$(ls /etc/os-release /root 2>/dev/null)
"""
POST_LINK = """
{ echo "# Made at $(date +%T.%N)"; echo "$PKG_NAME $PKG_VERSION $PREFIX"; paths; } > $PREFIX/made
echo more >> $PREFIX/kept
rm $PREFIX/doomed
ln -s $PREFIX/made $PREFIX/link
echo 'Read the manual' > $PREFIX/.messages.txt
"""


@pytest.fixture(scope="module")
def channel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("setup")
    channel = Channel(folder / "channel")
    cc(folder / "packed", SELF_READING, "-lm")
    with (folder / "packed").open("ab") as program:
        program.write(b"payload")
    cc(folder / "lean", WITHOUT_LIBC, "-nostdlib", "-pie", "-fPIE")
    script = [
        f"install -D -t $PREFIX/bin {folder}/packed {folder}/lean",
        'gcc -DPREFIX=\\"$PREFIX\\" $RECIPE_DIR/paths.c -o $PREFIX/bin/paths',
    ]
    channel.add("programs", "1", script, files={"paths.c": PATHS})

    def add(name, files, *steps, needs=()):
        files = {f"bin/{name}-env": '#!/bin/sh\neval "echo \\"$1\\""\n', **files}
        steps = [*(f"install -D $RECIPE_DIR/{path} $PREFIX/{path}" for path in files), *steps]
        channel.add(name, "1", steps, files=files, needs=needs, noarch="generic")

    add("active", {"etc/conda/activate.d/active.sh": ACTIVATE}, needs=["programs"])
    linking = {"bin/.linked-post-link.sh": POST_LINK, "kept": "some\n", "doomed": "x"}
    add("linked", linking, needs=["programs"])
    exiting = {"etc/conda/activate.d/broken.sh": "export SURE=yes\nexit 3\n"}
    add("broken", {"bin/.broken-post-link.sh": "echo no luck >&2; exit 1", **exiting})
    add("ca-certificates", {})
    settings = 'echo "$PREFIX/var/cache/fontconfig</cachedir>" > $PREFIX/etc/fonts/fonts.conf'
    add("fontconfig", {}, "mkdir -p $PREFIX/etc/fonts", settings)
    channel.index()
    return channel.root


@pytest.fixture(scope="module")
def stocked_home(tmp_path_factory, real_debian):
    user = Xls(tmp_path_factory.mktemp("stocked"), **real_debian | {"XLS_DEBIAN_SUITES": "stable"})
    user("run", "c-runtime", "base-tools", "--", "true")
    return user.home


@pytest.fixture
def new_user(user_like, stocked_home, channel):
    settings = {"XLS_CONDA_CHANNELS": channel, "XLS_SOURCES": "debian,conda"}
    return lambda name="home": user_like(stocked_home, name, **settings)


def entry_of(user, name):
    return Path(user("path", f"conda:{name}")).resolve()


def test_programs_need_no_loader_of_the_host_and_print_plain_paths_after_a_move(new_user):
    user = new_user()
    assert "warning" not in user.run(user.program, "install", "conda:programs").stderr
    for place in ("first", "a second, longer place"):
        user.live_in(user.home.rename(user.folder / place))
        entry = entry_of(user, "programs")
        assert user.in_empty_root("paths") == f"{entry}/share\n-I{entry}/include -L{entry}/lib -lm"
        assert user.in_empty_root(entry / "bin/packed") == "payload 3"
        user.in_empty_root(entry / "bin/lean", status=42)
    user("verify")


def test_activation_scripts_run_apart_from_the_host_and_respect_the_users_values(new_user):
    user = new_user()
    said = user.run(user.program, "install", "conda:active").stderr
    assert "CHANCE no fixed value" in said and "CACHE no fixed value" in said
    entry = entry_of(user, "active")
    shown = user.shim("active-env", "$ASKED|$MODE|$NETWORK|$HOST_FILES$CHANCE$CACHE$CONDA_PREFIX")
    assert shown == f"{entry}/share|found|1|"
    three = "$COMPILER|$FLAGS|$PLUGINS"
    assert user.shim("active-env", three) == f"{entry}/bin/cc|-O2|{entry}/plugins"
    own = {"COMPILER": "mine", "FLAGS": "-g", "PLUGINS": "/mine"}
    assert user.shim("active-env", three, env=own) == f"{entry}/bin/cc|-g|/mine:{entry}/plugins"


def test_what_a_link_script_makes_is_stored_and_is_the_same_in_every_home(new_user):
    first, second = new_user(), new_user("other")
    assert "Read the manual" in first.run(first.program, "install", "conda:linked").stderr
    second("install", "conda:linked")
    assert entry_of(first, "linked").name == entry_of(second, "linked").name
    second.live_in(second.home.rename(second.folder / "moved"))
    second("verify")
    entry = entry_of(second, "linked")
    assert (entry / "link").read_text().startswith(f"linked 1 {entry}\n{entry}/share\n")
    assert (entry / "kept").read_text() == "some\nmore\n"
    assert not (entry / "doomed").exists() and not (entry / ".messages.txt").exists()


def test_a_script_that_fails_is_named_and_is_tried_again(new_user):
    user = new_user()
    for _ in range(2):
        said = user.run(user.program, "install", "conda:broken").stderr
        assert "bin/.broken-post-link.sh: failed (no luck)" in said
        assert "activate.d: failed (exit status 3)" in said
    assert user.shim("broken-env", "$SURE") == "yes"


def test_with_no_sandbox_the_scripts_are_left_out_until_there_is_one(new_user):
    user = new_user()
    user.prefix = ["bwrap", "--dev-bind", "/", "/", "--unshare-user", "--disable-userns"]
    said = user.run(user.program, "install", "conda:linked").stderr
    assert "need a sandbox" in said and "bin/.linked-post-link.sh: did not run" in said
    assert not (entry_of(user, "linked") / "made").exists()
    user.prefix = []
    user("install", "conda:linked")
    assert (entry_of(user, "linked") / "made").exists()


def test_the_hosts_certificates_are_trusted_unless_the_user_names_others(new_user, tmp_path):
    user = new_user()
    user("install", "conda:ca-certificates")
    user.prefix = on_host("suse", write(tmp_path / "bundle", ""), tmp_path / "etc")
    words = ("ca-certificates-env", "$SSL_CERT_FILE")
    assert user.shim(*words) == "/etc/ssl/ca-bundle.pem"
    assert user.shim(*words, env={"SSL_CERT_FILE": "/mine"}) == "/mine"


def test_CONDA_PREFIX_is_set_only_when_a_project_runs_a_command(new_user):
    user = new_user()
    command = ("run", "conda:ca-certificates", "--", "sh", "-c", 'echo "$CONDA_PREFIX"')
    assert user(*command) == ""
    write(user.cwd / "xls.toml", '[tools]\n"conda:ca-certificates" = "1"\n')
    user("install")
    assert user(*command) == str(entry_of(user, "ca-certificates"))


def test_in_a_shared_prefix_scripts_run_its_programs_and_change_no_packages_files(new_user):
    user = new_user()
    tools = "".join(f'"conda:{name}" = "1"\n' for name in ("active", "linked", "programs"))
    write(user.cwd / "xls.toml", f"[tools]\n{tools}")
    user("install")
    prefix = Path(user("run", "conda:active", "--", "sh", "-c", 'echo "$CONDA_PREFIX"'))
    assert user.shim("active-env", "$ASKED") == f"{prefix}/share"
    assert (prefix / "made").read_text().startswith(f"linked 1 {prefix}\n{prefix}/share\n")
    assert user.in_empty_root(prefix / "bin/packed") == "payload 3"
    user("verify")


def test_for_another_platform_the_scripts_are_left_out(tmp_path, channel):
    user = Xls(tmp_path, XLS_SOURCES="conda", XLS_CONDA_CHANNELS=channel)
    (other,) = (one.name for one in PLATFORMS if one.machine != platform.machine())
    write(user.cwd / "xls.toml", '[tools]\n"conda:broken" = "1"\n')
    user("lock", "--platform", other)
    said = user.run(user.program, "vendor", "vendor", "--platform", other).stderr
    assert f"bin/.broken-post-link.sh: did not run, since it is for {other}" in said


def test_a_file_that_a_rule_of_the_catalogue_changes_is_still_relocated(tmp_path, channel):
    user = Xls(tmp_path, XLS_SOURCES="conda", XLS_CONDA_CHANNELS=channel)
    user("install", "conda:fontconfig")
    settings = entry_of(user, "fontconfig") / "etc/fonts/fonts.conf"
    assert settings.read_text() == f"{settings}/none</cachedir>\n"
