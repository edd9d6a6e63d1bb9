"""Writes docs/tools.md from the catalogue's recipes: `python -m tests.support.tool_list`."""

from tests.support.command import CHECKOUT
from xls import catalog

PAGE = CHECKOUT / "docs/tools.md"
HEADING = """\
# The catalogue's tools

Install any of these by its name, as in `xls install jq`. xls asks the sources in the order shown,
and takes the first that has a version that fits. A publisher is named where a registry's package
does not come from the tool's own project.

`xls info NAME` lists the versions on offer, and [the catalogue](catalog.md) says how to use the
tools. This page is [generated from the recipes](../CONTRIBUTING.md#adding-a-tool).

| tool | what it is | sources |
|---|---|---|
"""
TITLES = {"debian": "Debian", "pypi": "PyPI"}


def describe(upstream):
    title = TITLES.get(upstream.registry, upstream.registry)
    return f"{title} ({upstream.publisher})" if upstream.publisher else title


def render():
    rows = []
    for name in catalog.names():
        recipe = catalog.recipe(name)
        sources = dict.fromkeys(describe(upstream) for upstream in recipe.source)
        rows.append(f"| `{name}` | {recipe.description} | {', '.join(sources)} |\n")
    return HEADING + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(render())
