"""Files past any sensible size get a short refusal that names them, in little memory."""

from pathlib import Path

import pytest

from tests.support.command import write
from xls.fs.documents import edit_toml, parse_json, parse_toml, read_bytes
from xls.fs.yaml_documents import parse_yaml
from xls.model.errors import XlsError
from xls.sources.pypi import settings

DIGITS = "9" * 5000
DOTTED = "a" + ".a" * 40_000 + " = 1\n"


def laughs(line):
    return "a0: &a0 {k: v}\n" + "".join(
        f"a{n + 1}: &a{n + 1} " + line.format(", ".join([f"*a{n}"] * 9)) + "\n" for n in range(12)
    )


def edit(data, path):
    return edit_toml(data, path, dict.clear)


PAST = {
    "dotted key": (parse_toml, DOTTED, "too-deep"),
    "quoted dotted key": (parse_toml, "'=' . " * 40_000 + "a = 1", "too-deep"),
    "header": (parse_toml, "[" + "a." * 40_000 + "a]", "too-deep"),
    "header and key": (parse_toml, f"[{'a.' * 20}a]\n{'a.' * 20}a = 1", "too-deep"),
    "arrays": (parse_toml, "a = " + "[" * 5000 + "]" * 5000, "too-deep"),
    "inline tables": (parse_toml, "a = " + "{a=" * 40 + "1" + "}" * 40, "too-deep"),
    "tables": (parse_toml, "".join(f"{n}{'.a' * 30}=1\n" for n in range(4000)), "too-large"),
    "number": (parse_toml, f"a = {DIGITS}", "too-large"),
    "hexadecimal": (parse_toml, f"a = 0x{DIGITS}", "too-large"),
    "edit": (edit, "".join(f"a.k{n} = 1\n" for n in range(1001)), "too-large"),
    "JSON number": (parse_json, f"[{DIGITS}]", "too-large"),
    "JSON nesting": (parse_json, "[" * 40 + "]" * 40, "too-deep"),
    "JSON recursion": (parse_json, "[" * 500_000, "too-deep"),
    "YAML number": (parse_yaml, f"a: {DIGITS}", "too-large"),
    "YAML base 60": (parse_yaml, "a: 1" + ":1" * 5000, "too-large"),
    "YAML nesting": (parse_yaml, "- " * 5000 + "a", "too-deep"),
    "YAML circle": (parse_yaml, "a: &a [*a]", "too-deep"),
    "YAML aliases": (parse_yaml, laughs("[{}]"), "too-large"),
    "YAML merges": (parse_yaml, laughs("{{<<: [{}]}}"), "too-large"),
}


@pytest.mark.parametrize("kind", PAST)
def test_a_document_past_a_limit_is_refused_by_name(kind):
    parse, text, code = PAST[kind]
    with pytest.raises(XlsError, match=r"^the-file .* past xls's limit$") as refusal:
        parse(text.encode(), Path("the-file"))
    assert refusal.value.code == code


def test_what_strings_and_comments_hold_counts_for_no_limit():
    odd = "a." * 200 + DIGITS
    text = f'# {odd}\na = "\\"{odd}"\nb = \'{odd}\'\nc = """\n""{odd}""""\nd = [{"1.5, " * 99}]'
    document = parse_toml(text.encode(), Path())
    assert document == {"a": f'"{odd}', "b": odd, "c": f'""{odd}"', "d": ["1.5"] * 99}


def test_numbers_keep_their_spelling_among_any_number_of_dotted_keys():
    text = "0x1 = [0o755, +1_0, 1e3, 1.10, true]\n2024-01-01.a = 1979-05-27 07:32:00.5Z # 0x1\n"
    document = parse_toml((text + "".join(f"a.{n}=1\n" for n in range(9000))).encode(), Path())
    assert document["0x1"] == [0o755, 10, "1e3", "1.10", True]
    assert [number.typed for number in document["0x1"][:2]] == ["0o755", "+1_0"]
    assert document["2024-01-01"] == {"a": "1979-05-27 07:32:00.5Z"}


def test_a_document_at_the_limits_is_read():
    assert parse_toml(f"{'a.' * 31}a = {DIGITS[:1000]}".encode(), Path())
    assert parse_yaml(b"a: &a {x: 1}\nb: {<<: *a}", Path()) == {"a": {"x": 1}, "b": {"x": 1}}


@pytest.mark.parametrize(("name", "limit"), [("xls.toml", 10**6), ("xls.lock", 16 * 10**6)])
def test_a_file_is_read_up_to_its_limit(tmp_path, name, limit):
    assert len(read_bytes(write(tmp_path / name, "#" * limit))) == limit
    with pytest.raises(XlsError, match="is larger than"):
        read_bytes(write(tmp_path / name, "#" * (limit + 1)))


def refusal(xls, command):
    done = xls.run("/bin/sh", "-c", f"ulimit -v 2000000; {xls.program} {command}", status=1)
    return done.stderr


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("xls.toml", "install"),
        ("xls.lock", "install"),
        (".tool-versions", "install"),
        ("recipe.toml", "build recipe.toml"),
        ("a-1/a.build", "build a-1/a.build"),
        ("cabin.toml", "cabin build"),
        (".npmrc", "--offline install npm:a"),
    ],
)
def test_a_file_of_many_gigabytes_is_not_read(xls, name, command):
    write(xls.cwd / ".nvmrc", "")
    xls.env["npm_config_userconfig"] = str(xls.cwd / ".npmrc")
    with write(xls.cwd / name, "").open("r+") as file:
        file.truncate(50 * 10**9)
    said = refusal(xls, command)
    assert said.startswith(("error[too-large]", "warning")) and f"{name} is larger than" in said


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("mise.toml", DOTTED, "nested more than 32 deep"),
        (".tool-versions", "".join(f"t{n} 1\n" for n in range(90_000)), "more than 1,000 tools"),
        (".nvmrc", "1" * 900_000, "more than 1,000 characters"),
        ("xls.toml", f'[env]\nA = "{"a" * 200_000}"', "gives A more than 131,000 bytes"),
        ("xls.toml", "'" + "://" * 300_000 + "' = 1", "[...]"),
        ("xls.toml", "'https://me:" + "secret" * 200 + "@host/' = 1", "https://host/"),
        ("xls.toml", 'a = "' + '\\"' * 400_000, "not valid TOML"),
    ],
    ids=range(7),
)
def test_a_project_past_a_limit_gets_a_short_message(xls, name, text, said):
    write(xls.cwd / name, text)
    message = refusal(xls, "install")
    assert name in message and said in message and "secret" not in message
    assert len(message) < 2500


@pytest.mark.parametrize(
    "rest",
    [
        f'version = "1.0.{DIGITS}"',
        f'version = "1.0.0"\n[dependencies]\nb = "1.0.0-{DIGITS}"',
        f"version = '1.0.0'\n[target.'cfg({'not(' * 5000}'.dependencies]",
    ],
    ids=["version", "requirement", "condition"],
)
def test_a_cabin_manifests_own_grammars_have_limits_too(xls, rest):
    write(xls.cwd / "cabin.toml", f'[package]\nname = "a"\n{rest}')
    assert refusal(xls, "cabin metadata").startswith(f"error[bad-manifest]: {xls.cwd}/cabin.toml")


def test_the_shims_do_not_parse_a_file_that_is_too_large(xls):
    xls.tool("tool")
    text = write(xls.cwd / "xls.toml", '[tools]\ntool = "1"\n').read_text()
    xls("install")
    write(xls.cwd / "xls.toml", text.ljust(10**6, "#"))
    assert xls.shim("tool") == "tool 1"
    write(xls.cwd / "xls.toml", text.ljust(10**6 + 1, "#"))
    assert "stale-project" in xls.run("tool", status=1).stderr
    write(xls.cwd / "xls.toml", text)
    with write(xls.cwd / "clone/xls.toml", text).open("r+") as file:
        file.truncate(50 * 10**9)
    assert xls.shim("tool", cwd=xls.cwd / "clone") == "tool 1"


@pytest.mark.parametrize("variable", ["PIP_CONFIG_FILE", "UV_CONFIG_FILE"])
def test_pips_and_uvs_settings_have_the_same_limit(tmp_path, monkeypatch, variable):
    monkeypatch.setenv(variable, str(write(tmp_path / "settings", "#" * 2 * 10**6)))
    with pytest.raises(XlsError, match="settings is larger than"):
        settings.digest()
