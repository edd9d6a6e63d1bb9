from tests.support.command import Xls, script, write
from tests.support.conda import Channel, offer_interpreters
from tests.support.wheels import Wheelhouse


def test_a_projects_own_python_does_not_run_an_application_outside_it(tmp_path):
    channel, house = Channel(tmp_path / "channel"), Wheelhouse(tmp_path / "index")
    offer_interpreters(channel)
    channel.index()
    house.add("app", "1", {"app.py": "def main(): print('app')"}, commands={"app": "app:main"})
    user = Xls(tmp_path, XLS_SOURCES="pypi,conda", XLS_CONDA_CHANNELS=channel.root)
    user.env |= {"PIP_CONFIG_FILE": "/dev/null", "PIP_INDEX_URL": house.root.as_uri()}
    script(user.cwd / "own/bin/python3", "echo impostor")
    version = user.json("info", "python")["versions"][0]
    patch = f'[patch]\npython = {{ path = "own", version = "{version}" }}\n'
    write(user.cwd / "xls.toml", f'[tools]\n"pypi:app" = "1"\n{patch}')
    user("install")
    assert user.shim("app") == "impostor"
    user("install", "pypi:app", cwd=tmp_path)
    assert user.shim("app", cwd=tmp_path) == "app"
