import re
import shutil
from pathlib import Path

import pytest

from tests.support.command import AS_ORDINARY_USER, run, script, write
from xls import catalog
from xls.sources.debian.hooks import calls

PROGRAMS = "bash cat chmod cp date dirname find ln mkdir mkfifo rm sh timeout tr"
NO_NAMESPACES = ["bwrap", "--dev-bind", "/", "/", "--unshare-user", "--disable-userns"]


def shell_and_utilities(root):
    programs = [shutil.which(name, path="/usr/bin") for name in PROGRAMS.split()]
    libraries = re.findall(r"(/\S+) \(0x", run(["ldd", *programs]).stdout)
    for path in {*programs, *libraries}:
        place = root / "usr" / path.removeprefix("/usr").lstrip("/")
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, place)


@pytest.fixture
def publish(archive, monkeypatch):
    """Publishes `app`, which prints a file that only its postinst can make."""
    monkeypatch.setenv("DPKG_DEB_COMPRESSOR_TYPE", "none")
    archive.add("dash", fill=shell_and_utilities)

    def publish(postinst, triggers=""):
        def fill(root):
            script(root / "usr/bin/app", "cat /etc/app/made")
            write(root / "etc/app/shipped", "shipped\n")
            write(root / "usr/share/app/plugins/own", "own\n")
            write(root / "DEBIAN/triggers", triggers)

        archive.add("app", fill=fill, postinst=f"set -e\n{postinst}")
        archive.publish()

    return publish


def install(user, *words):
    return user.run(user.program, "install", *words).stderr


def test_what_a_script_makes_is_kept_and_is_the_same_in_every_home(local, publish):
    local.env["XLS_CACHE_DIR"] = str(local.folder / "cache")
    publish("""
        ucf /etc/app/shipped /etc/app/made
        echo "# Written at $(/usr/bin/date '+%T %N')" >> /etc/app/made
        date +%Y >> /etc/app/made
        ln -s /etc/app/made /usr/share/app/link
        rm /usr/share/app/plugins/own
        mkfifo /etc/app/pipe
        chmod 0 /etc/app/made /etc/app
        cat /proc/sys/kernel/random/uuid > /var/cache/app
    """)
    assert "warning" not in install(local, "app")
    view = Path(local("path", "app"))
    assert local.shim("app") == "shipped\n1980"
    assert (view / "usr/share/app/link").readlink() == Path("../../../etc/app/made")
    assert not (view / "var/cache").exists() and not (view / "usr/share/app/plugins/own").exists()
    assert not (view / "usr/bin/ucf").exists()
    local("verify")

    local.live_in(local.folder / "another home")
    local.prefix = AS_ORDINARY_USER
    local("install", "app", "--offline")
    assert Path(local("path", "app")).name == view.name


def test_a_script_has_no_network_and_none_of_the_hosts_files(local, publish, mirror, tmp_path):
    secret, mark = write(tmp_path / "host/secret", "secret"), tmp_path / "host/mark"
    connect = f"bash -c ': > /dev/tcp/{mirror.url.removeprefix('http://').replace(':', '/')}'"
    local.sh(connect)
    publish(f"""
        {connect} || echo no network > /etc/app/made
        cat {secret} >> /etc/app/made || echo no secret >> /etc/app/made
        ln -s {secret} /etc/app/link
        mkdir -p {mark.parent}
        echo > {mark}
    """)
    local("install", "app")
    assert local.shim("app") == "no network\nno secret" and not mark.exists()
    assert not Path(local("path", "app"), "etc/app/link").exists()


def test_a_script_that_fails_is_named_each_time(local, publish):
    publish("echo half > /etc/app/made; echo no such luck >&2; exit 3")
    for _ in range(2):
        assert "the postinst of app failed (no such luck)" in install(local, "app")
    assert "postinst of app: failed (no such luck)" in local.json("info", "app")["references"]


def test_without_user_namespaces_it_warns_and_a_later_install_is_whole(local, publish):
    publish("echo made > /etc/app/made")
    local.prefix = NO_NAMESPACES
    said = install(local, "app")
    assert "the postinst of app did not run" in said and "user namespaces" in said
    assert "maintainer scripts need a sandbox: " in said
    assert not Path(local("path", "app"), "etc/app/made").exists()
    local.prefix = []
    assert "warning" not in install(local, "app")
    assert local.shim("app") == "made"


@pytest.mark.parametrize("order", [("app", "plugin"), ("plugin", "app")])
def test_an_add_on_sets_off_the_trigger_of_its_tool(local, archive, publish, order):
    archive.add("plugin", fill=lambda root: write(root / "usr/share/app/plugins/extra", "extra\n"))
    publish(
        'if [ "$1" = triggered ]; then cat "$2"/* > /etc/app/made; fi',
        triggers="interest-noawait /usr/share/app/plugins\n",
    )
    for name in order:
        local("install", name)
    assert local.shim("app") == "extra\nown"


def test_a_script_of_boilerplate_does_not_run(local, publish):
    publish("""
        case "$1" in
            configure|abort-upgrade)  # It's the usual; nothing more.
                ldconfig > /dev/null 2>&1
                if command -v py3compile >/dev/null; then py3compile -p app; fi ;;
            *) echo "unknown; argument" >&2 ;;
        esac
        exit 1
    """)
    assert "postinst" not in install(local, "app")


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("echo a > /etc/a", ">"),
        ("cat <<END >/etc/a\ntext\nEND", ">"),
        ('"$tool" --all', "$"),
        ("a=1 /usr/sbin/generate || true", "generate"),
        ("f() {\n  generate\n}\nf", "generate"),
        ("update-alternatives --install /a a $(b) 1", "update-alternatives --install"),
    ],
)
def test_work_is_found_however_it_is_written(line, call):
    assert call in calls(f"#!/bin/sh\n{line}\n")


def test_the_stand_in_for_dpkg_orders_versions_as_dpkg_does(tmp_path):
    stand_in = write(tmp_path / "dpkg", catalog.scripts().files["usr/bin/dpkg"])
    pairs = [("", "1"), ("1.0~a", "1.0"), ("1:1", "2"), ("1.10", "1.9"), ("1a", "1+"), ("1-0", "1")]
    for one, other in pairs:
        for test in ("lt", "le-nl", "eq", "ge", "gt"):
            words = ["--compare-versions", one, test, other]
            run(["perl", stand_in, *words], status=run(["dpkg", *words], status=None).returncode)
