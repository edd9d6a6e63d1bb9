"""What a home must be able to do, wherever it lies."""

from tests.support.command import script


def add_tool(user, version):
    """A tool that names its own folder, so that it works after a move only if it is mended."""
    tree = user.cwd / f"tool-{version}"
    (tree / "share/man/man1").mkdir(parents=True, exist_ok=True)
    (tree / "share/man/man1/tool.1").write_text(version)
    (tree / "share/version").write_text(version)
    inside = user.run("pwd").stdout.strip() + f"/{tree.name}"
    script(tree / "bin/tool", f'cat "{inside}/share/version"')
    entry = user.ingest(tree.name, "tool", version)
    (tree / "share/version").write_text("the source's")
    user("install", f"tool@{version}")
    return entry


def assert_usable(user, version):
    """The commands that only read the home."""
    assert user.shim("tool") == version
    assert user.run(user.home / "envs/default/bin/tool").stdout == version
    assert user.run("cat", user.home / "envs/default/current/man/man1/tool.1").stdout == version
    assert version in user("list")
    assert user("run", f"tool@{version}", "--", "tool") == version
    user("verify")
    user("pack", "tool", "-o", "tool.xcs")
    user("bundle", f"tool@{version}", "-o", "tool.tar.gz")
    unpack = "rm -rf out; mkdir out; tar -xf tool.tar.gz -C out && out/*/bin/tool"
    assert user.sh(unpack) == version


def assert_changeable(user, first, second, *, root=None):
    """`first` and `second` are the entries of versions 1 and 2, which were installed in turn.
    `root` does the damage, if `user` could not."""
    user("env", "rollback")
    assert user.shim("tool") == "1"
    damage = f'f="{first}/share/version"; chmod u+w "$f"; printf 9 > "$f"; chmod u-w "$f"'
    (root or user).sh(damage)
    user.fails("verify")
    user.sh("printf 1 > tool-1/share/version")
    user("verify", "--repair")
    assert user.shim("tool") == "1"
    user("gc", "--older-than", "0")
    assert user.run("ls", "-A", second.parent).stdout.split() == ["1", first.name]
    add_tool(user, "3")
    assert user.shim("tool") == "3"
    user("verify")
