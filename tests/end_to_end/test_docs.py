"""The manual: its examples run, its links lead somewhere, and its list of tools is current.

CONTRIBUTING.md says what each kind of fenced block means.
"""

import re
import shlex
import shutil
import sys

import pytest

from tests.support import tool_list
from tests.support.command import CHECKOUT

DOCS = CHECKOUT / "docs"
PAGES = [*sorted(CHECKOUT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
FOR_NEWCOMERS = [DOCS / "tutorial.md", DOCS / "concepts.md", *sorted(DOCS.glob("guides/*.md"))]
BLOCK = re.compile(r"(?ms)^```(\w+)\n(.*?)^```")
SEPARATOR = "--- the next step ---"


def steps(page):
    """Each piece of shell code on the page, with the lines that it is said to print."""
    found = []
    for language, text in BLOCK.findall(page.read_text()):
        if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            found.append((f"printf %s {shlex.quote(text)} > {named[1]}", []))
        elif language == "python":
            found.append((shlex.join([sys.executable, "-c", text]), []))
        elif language == "sh" and page.name != "commands.md":
            found.append((text, []))
        elif language == "output":
            found[-1][1].extend(text.splitlines())
    return found


def matches(shown, printed):
    pattern = re.escape(" ".join(shown.split())).replace(re.escape("..."), ".*")
    return re.fullmatch(pattern, " ".join(printed.split()))


def follow(page, user):
    """Run the page's steps in one shell, and compare what each prints with what the page shows."""
    examples = steps(page)
    script = f"\necho '{SEPARATOR}'\n".join(code for code, _ in examples)
    outputs = user.run("bash", "-ec", f"exec 2>&1\n{script}").stdout.split(SEPARATOR)
    for (code, shown_lines), output in zip(examples, outputs, strict=True):
        assert "error[internal]" not in output and "Traceback" not in output, output
        remaining = iter(output.splitlines())
        for shown in shown_lines:
            assert any(matches(shown, printed) for printed in remaining), (code, shown, output)


def anchors(page):
    """The names that GitHub gives to the page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", FOR_NEWCOMERS, ids=lambda page: page.name)
def test_a_new_user_can_follow_the_page(online, page):
    del online.env["XLINGS_HOME"]
    online.env["PATH"] = online.env["PATH"].removeprefix(f"{online.home}/shims:")
    follow(page, online)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page not in FOR_NEWCOMERS and steps(page)],
    ids=lambda page: page.name,
)
def test_the_examples_run(with_gcc, page):
    shutil.copytree(CHECKOUT / "examples", with_gcc.cwd / "examples")
    follow(page, with_gcc)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    prose = BLOCK.sub("", page.read_text())
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_list_of_tools_is_current():
    assert tool_list.PAGE.read_text() == tool_list.render(), "run python -m tests.support.tool_list"
