"""A refused sandbox is explained. The settings are shown by a mount in the test's own namespace."""

import errno
import struct

import pytest

from tests.support.command import write

RECIPE = 'name = "a"\nversion = "1"\nsteps.install = "true"\n'
FORBIDDING = ["bwrap", "--dev-bind", "/", "/", "--unshare-user", "--disable-userns"]


def forbid(user, setting, value):
    shown = user.folder / "sys"
    write(shown / setting.replace(".", "/"), f"{value}\n")
    for name in ("overflowuid", "overflowgid"):  # bubblewrap reads these.
        write(shown / "kernel" / name, "65534\n")
    user.prefix = [*FORBIDDING, "--ro-bind", shown, "/proc/sys"]


@pytest.mark.parametrize(
    ("setting", "value", "remedy"),
    [
        ("kernel.apparmor_restrict_unprivileged_userns", 1, "/etc/apparmor.d/"),
        ("kernel.unprivileged_userns_clone", 0, "sysctl -w kernel.unprivileged_userns_clone=1"),
        ("user.max_user_namespaces", 0, "sysctl -w user.max_user_namespaces=15000"),
    ],
)
def test_a_build_and_doctor_name_the_setting_and_its_remedy(xls, setting, value, remedy):
    forbid(xls, setting, value)
    recipe = write(xls.cwd / "a.toml", RECIPE)
    said = xls.fails("build", recipe, "--host-tools", code="no-sandbox")
    assert f"{setting} is {value}" in said and remedy in said and "--no-sandbox" in said
    (problem,) = xls.json("doctor", status=1)["problems"]
    assert problem["check"] == "sandbox" and remedy in problem["remedy"]


def test_a_containers_seccomp_filter_is_named(xls):
    load_number, equals, give = 0x20, 0x15, 0x06
    unshare, clone, has_bits, new_user = 272, 56, 0x45, 0x10000000
    steps = [
        (load_number, 0, 0, 0),
        (equals, 1, 0, unshare),
        (equals, 0, 3, clone),
        (load_number, 0, 0, 16),  # The first argument.
        (has_bits, 0, 1, new_user),
        (give, 0, 0, 0x50000 | errno.EPERM),
        (give, 0, 0, 0x7FFF0000),
    ]
    (xls.cwd / "filter").write_bytes(b"".join(struct.pack("<HBBI", *step) for step in steps))
    xls.prefix = ["sh", "-c", 'exec bwrap --dev-bind / / --seccomp 9 "$@" 9<filter', "sh"]
    (problem,) = xls.json("doctor", status=1)["problems"]
    assert "seccomp" in problem["problem"] and "seccomp=unconfined" in problem["remedy"]
