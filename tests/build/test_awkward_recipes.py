"""Recipes that are rightly written, but resemble one another or something else."""

from pathlib import Path

from tests.support.command import run, write

COPY = "[steps]\ninstall = 'cp -r . $PREFIX'\n"


def recipe(folder, rest):
    return write(folder / "recipe.toml", f'name = "demo"\nversion = "1"\n{rest}')


def build(user, target):
    return Path(user("build", target, "--host-tools"))


def test_patches_of_one_name_in_two_folders_are_both_applied(xls):
    for name in "ab":
        write(xls.cwd / "src" / name, "old\n")
        patch = f"--- x/{name}\n+++ y/{name}\n@@ -1 +1 @@\n-old\n+new\n"
        write(xls.cwd / name / "fix.patch", patch)
    patches = 'patches = ["a/fix.patch", "b/fix.patch"]\n'
    entry = build(xls, recipe(xls.cwd, f'{patches}[[source]]\npath = "src"\n{COPY}'))
    assert (entry / "a").read_text() == (entry / "b").read_text() == "new\n"


def test_of_one_version_for_two_processors_this_machines_is_built(xls):
    for arch in ("aarch64", "x86_64"):
        steps = f"[steps]\ninstall = 'touch $PREFIX/{arch}'\n"
        recipe(xls.cwd / "recipes" / arch, f'arch = ["{arch}"]\n{steps}')
    entry = build(xls, "./recipes")
    assert (entry / "x86_64").exists()
    xls("repo", "add", "mine", "./recipes")
    assert build(xls, "demo") == entry


def test_a_branch_whose_name_is_as_long_as_a_commits_is_followed(xls):
    branch, checkout = "a-branch".ljust(40, "x"), xls.cwd / "checkout"
    git = ["git", "-C", checkout, "-c", "user.name=a", "-c", "user.email=a@example.org"]
    run(["git", "init", "--initial-branch", branch, checkout])
    file = recipe(xls.cwd, f'[[source]]\ngit = "checkout"\nrev = "{branch}"\n{COPY}')
    for text in ("first", "second"):
        write(checkout / "note", text)
        run([*git, "add", "note"])
        run([*git, "commit", "-m", text])
        assert (build(xls, file) / "note").read_text() == text


def test_two_packages_of_one_name_are_refused(xls):
    steps = "[steps]\ninstall = 'touch $PREFIX/a $PREFIX/b $PREFIX/c'\n"
    file = recipe(xls.cwd, f'{steps}[split]\ndev = ["a"]\n-dev = ["b"]\n')
    assert "demo-dev" in xls.fails("build", file, "--host-tools", code="bad-recipe")


def test_a_file_that_is_only_named_like_a_package_can_be_packed(xls):
    write(xls.cwd / "tree/share/sheet.xcs", "<oor:component-schema/>")
    xls.ingest(xls.cwd / "tree", "office")
    assert xls.json("pack", "office", "-o", "office.xcs")["components"] == []
