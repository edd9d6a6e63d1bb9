"""Which edits to a project's files stop its shims."""

import json
import random
import tomllib

import pytest

from tests.support.command import write

BASE = '[tools]\ntool = "1"\n[env]\nMODE = "a"\n'
LINUX, GNU = '[platform.linux.env]\nMODE = "l"\n', '[platform.gnu.env]\nMODE = "g"\n'


@pytest.fixture
def user(xls):
    xls.tool("tool", "1.0")
    return xls


def install(user, name, text):
    write(user.cwd / name, text)
    user("install")


def runs_after(user, name, text):
    write(user.cwd / name, text)
    done = user.run("tool", status=None)
    assert done.stdout == "tool 1.0\n" or "error[stale-project]" in done.stderr
    return done.returncode == 0


def test_an_edit_that_changes_no_tool_or_variable_leaves_the_shims_running(user):
    install(user, "xls.toml", BASE)
    edits = [
        BASE + '[tasks]\ntest = { run = ["a", "b"], env = { MODE = "b" } }\n',
        BASE + '[config]\noffline = true\n[host]\nz = "1"\n[vendor]\npath = "v"\nkey = "k"\n',
        BASE + '[tasks.a]\nrun = """\n[tools]\ntool = "2"\n\\""" """\n[[services.b]]\nenv.A = 1\n',
        BASE + "[tasks]\na = '''\n[env]\n''''\nb = [\n[\"tools\"]\n]\nc = 1979-05-27 07:32:00\n",
        BASE + '[tools-extra]\ntool = "2"\n["tools.x"]\na = 1\n[platform.linux.host]\nz = "1"\n',
        'format = 1\nprefer = []\nconfig.offline = true\ntools.tool = "1"\nenv = { MODE = "a" }\n',
        '[ "env" ]\n\'MODE\' = "a"\n[\ttools ]\ntool = 1',
    ]
    assert [text for text in edits if not runs_after(user, "xls.toml", text)] == []


def test_an_edit_that_could_change_one_stops_them_however_it_is_spelled(user):
    install(user, "xls.toml", BASE)
    edits = [
        'dev-tools.lint = "1"\n' + BASE,
        'platform = { linux = { host = { z = "1" }, env = { A = "1" } } }\n' + BASE,
        'prefer = ["tool"]\n' + BASE,
        BASE + '[patch.tool]\npath = "out"\n',
        BASE + '[platform]\nlinux . "tools" . tool = "2"\n',
        BASE + '["dev-\\u0074ools"]\nlint = "1"\n',
        BASE + '[tasks]\na = "\\\\"\nb = \'\\\'\n[dev-tools]\nlint = "1"\n',
        BASE + '[tasks]\na = """ " """" # """\n[dev-tools]\nlint = "1"\n',
        BASE + '[tasks]\n\xa0[dev-tools]\nlint = "1"\n',
        BASE + '[tasks]\na = [\n[dev-tools]\nlint = "1"\n',
        BASE + 'NOTE = """\n[tasks]\n"""\n',
        BASE + "[tasks]\na = " + "[" * 100_000,
        BASE + "".join(f"[platform.p{number}]\n" for number in range(100)),
        BASE.replace("[env]", "[tasks]"),
        BASE.replace("[env]", "[tasks]\na = '''\n[env]") + "'''",
    ]
    assert [text for text in edits if runs_after(user, "xls.toml", text)] == []


def test_the_order_of_platforms_counts_because_the_later_one_wins(user):
    install(user, "xls.toml", BASE + LINUX + GNU)
    assert runs_after(user, "xls.toml", "[platform.macos.host]\n" + LINUX + BASE + GNU)
    assert not runs_after(user, "xls.toml", BASE + GNU + LINUX)
    assert not runs_after(user, "xls.toml", BASE + "[platform.gnu.host]\n" + LINUX + GNU)


def test_of_mises_file_only_the_tools_count(user):
    install(user, "mise.toml", '[tools]\ntool = ["1", "2"]\n')
    assert runs_after(user, "mise.toml", 'tools = { tool = [1, 2,] }\n[toolset]\na = "1"\n')
    assert not runs_after(user, "mise.toml", '[tools]\ntool = ["2", "1"]\n')
    assert not runs_after(user, "mise.toml", '[tools]\ntool = ["1", "2"]\n["\\u0074ools".b]\nc=1')


def test_a_comma_in_a_line_is_not_a_space(user):
    install(user, ".tool-versions", "tool >=1,<2\n")
    assert not runs_after(user, ".tool-versions", "tool >=1 <2\n")


def spell(table, chance, path=()):
    """`table` as TOML, each of its tables by a header, by dotted keys or in braces."""

    def key(*parts):
        return " . ".join(chance.choice(["{}", '"{}"', "'{}'"]).format(part) for part in parts)

    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(pairs(item, ())) + "}"
        return chance.choice(["'''\n{}'''"] if "\n" in item else ["'{}'", "'''{}'''"]).format(item)

    def pairs(items, above):
        for name, item in items.items():
            if isinstance(item, dict) and chance.random() < 0.5:
                yield from pairs(item, (*above, name))
            else:
                yield f"{key(*above, name)} = {value(item)}"

    names = chance.sample(list(table), len(table))
    headed = [name for name in names if isinstance(table[name], dict) and chance.random() < 0.5]
    lines = list(pairs({name: table[name] for name in names if name not in headed}, ()))
    for name in headed:
        lines += [f"[{key(*path, name)}] # [tools]", spell(table[name], chance, (*path, name))]
    return "\n".join(lines)


def test_every_spelling_of_a_document_gets_the_same_answer(user):
    chance = random.Random(0)
    base = tomllib.loads(BASE + LINUX)
    install(user, "xls.toml", BASE + LINUX)
    places = {
        "tools.tool": False,
        "env.MODE": False,
        "platform.linux.dev-tools.lint": False,
        "platform.linux.host.env": True,
        "tasks.tools.tool": True,
        "config.env": True,
    }
    for place, runs in [*places.items()] * 25:
        table = document = json.loads(json.dumps(base))
        *tables, last = place.split(".")
        for name in tables:
            table = table.setdefault(name, {})
        table[last] = chance.choice(["2", '"', "#", "}", 'x\n[tasks]\n"""\n[env]\n'])
        text = spell(document, chance)
        assert tomllib.loads(text) == document
        assert runs_after(user, "xls.toml", text) == runs, text
