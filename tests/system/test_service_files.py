"""The values in the files that `xls system activate` writes. Those for dinit follow
dinit-service(5); Debian has no dinit to run them with."""

import pytest

from tests.support.command import Xls
from tests.support.service_packages import install_services

AWKWARD = 'a  "b" \\ # $$HOME'
SERVICES = {
    "web": {
        "command": "serve",
        "args": [AWKWARD, ""],
        "env": {"MODE": AWKWARD},
        "user": "www-data",
        "after": ["db.service", "my.cache", "network.target", "sshd"],
    },
    "db": {"command": "serve", "restart": False},
    "my.cache": {"command": "serve"},
}


@pytest.fixture(scope="module")
def root(tmp_path_factory, real_debian):
    folder = tmp_path_factory.mktemp("services")
    user = Xls(folder, **real_debian, XLS_SYSTEM_ROOT=folder / "system")
    install_services(user, "site", SERVICES, {"serve": ""})
    return user


def activate(root, init):
    """The lines of each file, without its heading."""
    root("system", "activate", "--init", init, "--unit-dir", init)
    return {path.name: path.read_text().splitlines()[1:] for path in (root.cwd / init).iterdir()}


def test_dinit_is_given_the_values_that_its_manual_asks_for(root):
    files, entry = activate(root, "dinit"), root("path", "service-x-site", "--system")
    assert files["web"] == [
        "type = process",
        rf'command = "{entry}/bin/serve" "a  \"b\" \\ # $$HOME" ""',
        "restart = on-failure",
        "working-dir = /",
        "run-as = www-data",
        "env-file = web.env",
        "waits-for = db",
        "waits-for = my.cache",
        "after = network.target",
        "after = sshd",
    ]
    assert 'MODE=a  "b" \\ # $HOME' in files["web.env"]
    assert "restart = false" in files["db"]


def test_systemd_is_told_that_a_name_with_a_dot_is_a_service(root):
    after = "After=xls-activate.service db.service my.cache.service network.target sshd.service"
    assert after in activate(root, "systemd")["web.service"]
