"""Which tests a run takes, and in what order. CONTRIBUTING.md describes the tiers."""

from collections import Counter

import pytest

SLOW_TESTS, TOOLS = 2, 3
"""The size of one commit's share. It is a number and no fraction, so a run does not grow."""


def pytest_addoption(parser):
    help_text = "give the mark `share` to the slow tests that fall to this commit"
    parser.addoption("--share-of", metavar="HASH", help=help_text)


def pytest_itemcollected(item):
    if "real_debian" in item.fixturenames:
        item.add_marker("network")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    if commit := config.getoption("--share-of"):
        slow = [item for item in items if item.get_closest_marker("slow")]
        checks = [item for item in slow if item.get_closest_marker("catalog")]
        others = [item for item in slow if item not in checks]
        for item in share(others, SLOW_TESTS, commit) + share(checks, TOOLS, commit):
            item.add_marker("share")
    yield  # Here `-m` leaves tests out.
    _put_long_files_first(items)


def share(items, size, commit):
    """A run of neighbours, since those often share a costly fixture. Any can be its first."""
    if not items:
        return []
    first = int(commit, 16) % len(items)
    return (items[first:] + items[:first])[:size]


def _put_long_files_first(items):
    """A worker takes a file at a time, and the others must not wait for a long one at the end."""
    cost = Counter()
    for item in items:
        cost[item.path] += _rough_seconds(item)
    items.sort(key=lambda item: -cost[item.path])


def _rough_seconds(item):
    if item.get_closest_marker("slow"):
        return 120
    return 20 if item.get_closest_marker("network") else 1
