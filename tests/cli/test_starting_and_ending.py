"""The short cuts by which a command starts and ends sooner must not show."""

import sys

from tests.support.command import run


def test_typing_extensions_is_hidden_from_msgspec_alone():
    code = """
import sys
from xls.cli.hot import import_msgspec
import_msgspec()
print("msgspec" in sys.modules, "typing_extensions" in sys.modules)
import typing_extensions
import_msgspec()
print(sys.modules["typing_extensions"] is typing_extensions)
"""
    assert run([sys.executable, "-c", code]).stdout == "True False\nTrue\n"


def test_the_exit_handlers_of_libraries_run_and_the_status_is_kept(xls):
    code = """
import atexit, sys
from xls.cli.main import main
sys.argv = ["xls", "which", "nothing"]
try:
    main()
finally:
    atexit.register(print, "an unfinished line", end="")
"""
    assert xls.run(sys.executable, "-c", code, status=1).stdout == "an unfinished line"
