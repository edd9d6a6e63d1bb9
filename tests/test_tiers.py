"""The tiers, as pytest itself selects them."""

import sys

from tests.support.command import CHECKOUT, run
from tests.support.tiers import SLOW_TESTS, TOOLS, share

FILES = ("tests/end_to_end/test_catalog_checks.py", "tests/platforms/test_emulated.py")


def test_each_test_is_in_the_share_of_some_commit():
    tests = list(range(27))
    shares = [share(tests, 2, f"{number:040x}") for number in range(1000, 1027)]
    assert {len(set(one)) for one in shares} == {2}
    assert {one[0] for one in shares} == set(tests)


def test_a_commit_takes_some_slow_tests_and_some_tools():
    pytest = [sys.executable, "-m", "pytest", "--collect-only", "-q", "-p", "no:cacheprovider"]
    listed = run([*pytest, "--share-of=460f3a3", "-m", "share", *FILES], cwd=CHECKOUT).stdout
    assert [listed.count(f"{file}::") for file in FILES] == [TOOLS, SLOW_TESTS]
