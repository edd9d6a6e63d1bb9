"""Each page's examples, run in one shell. A TOML block that starts with a name is a file."""

import re
import shlex
import shutil
import sys

import pytest

from tests.support.command import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def steps(page):
    for language, text in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text()):
        if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            yield f"printf %s {shlex.quote(text)} > {named[1]}"
        elif language == "python":
            yield shlex.join([sys.executable, "-c", text])
        elif language == "sh" and page.name != "commands.md":
            yield text


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(steps(page))], ids=lambda page: page.name
)
def test_the_examples_run(with_gcc, page):
    shutil.copytree(CHECKOUT / "examples", with_gcc.cwd / "examples")
    assert with_gcc.run("bash", "-ec", "\n".join(steps(page))).returncode == 0


def test_links_between_pages_lead_somewhere():
    for page in (*PAGES, CHECKOUT / "store_layout.md"):
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
