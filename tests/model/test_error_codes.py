import pickle
import re

from tests.support.command import CHECKOUT
from xls.model.errors import Code, XlsError


def found_in(folder, files, pattern):
    paths = (CHECKOUT / folder).rglob(files)
    return {word for path in paths for word in re.findall(pattern, path.read_text())}


def printed_in_c():
    passed = found_in("shims", "*.c", r'\bfail\([^";]+,\s*"([^"]+)"')
    return passed | found_in("shims", "*.c", r"error\[([\w-]+)\]")


def test_the_page_of_errors_is_current(xls):
    assert xls("manual", "--errors") == (CHECKOUT / "docs/errors.md").read_text().strip()


def test_every_code_that_a_c_program_prints_is_listed():
    assert {"stale-project", "memory"} <= printed_in_c() <= set(Code)


def test_every_listed_code_is_used():
    named = found_in("xls", "*.py", r"\bCode\.([A-Z0-9_]+)")
    assert [code for code in Code if code.name not in named and code not in printed_in_c()] == []


def test_no_code_is_written_as_a_string_in_python():
    assert found_in("xls", "*.py", r'XlsError\(\s*"[^"]*"|error\.code (?:[!=]=|in) \(?".*') == set()


def test_to_a_program_a_code_is_its_string_also_from_another_process():
    code = pickle.loads(pickle.dumps(XlsError(Code.BAD_NAME, "cause", "remedy"))).code
    assert code is Code.BAD_NAME
    assert (code, f"{code}", repr(code)) == ("bad-name", "bad-name", "'bad-name'")
