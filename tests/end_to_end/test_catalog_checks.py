"""`xls check` for each tool of the catalogue, from the real Debian, PyPI and npm."""

import pytest

from xls import catalog

pytestmark = [pytest.mark.slow, pytest.mark.catalog]


@pytest.mark.parametrize("name", catalog.names())
def test_a_tool_does_real_work_in_an_empty_root(with_gcc, real_registries, name):
    with_gcc.env |= real_registries
    done = with_gcc.run(with_gcc.program, "check", name, timeout=1800)
    assert done.stdout.startswith(name) and " passed " in done.stdout
