from tests.support.command import AS_ORDINARY_USER


def test_a_scoped_npm_package_is_unpinned_by_its_spec(xls):
    xls.tool("types+node")
    xls("pin", "types+node")
    xls("unpin", "npm:@types/node")
    xls.fails("unpin", "types+node", code="not-pinned")


def test_doctor_does_not_miss_the_shim_that_a_command_called_xls_never_gets(xls):
    xls.tool("sheets", commands=["sheets", "xls"])
    xls("install", "sheets")
    assert xls.json("doctor")["problems"] == []


def test_doctor_goes_on_past_a_folder_that_it_may_not_enter(xls):
    xls.tool("tool")
    xls("install", "tool")
    (xls.home / "envs").chmod(0)
    xls.prefix = AS_ORDINARY_USER
    problems = xls.json("doctor", status=1)["problems"]
    (xls.home / "envs").chmod(0o755)
    assert f"{xls.home}/envs is not writable" in [one["problem"] for one in problems]
