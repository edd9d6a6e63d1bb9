"""Fitting tools to each other needs only their pins."""

from xls.install.fitting import fitted
from xls.model.candidate import Candidate
from xls.resolve.steps import Step
from xls.sources.debian.pins import DebFile, DebianTool


def tool(name, libc, *, compiler=False):
    own = DebFile(name, "1-1", f"pool/{name}.deb", 1, "a" * 64, ("libc6",))
    runtime = DebFile("libc6", f"{libc}-1", "pool/libc6.deb", 1, "b" * 64)
    pin = DebianTool("suite", "", (name,), (own, runtime), catalog=True)
    return Step(Candidate(name, "1", pin, compiler=compiler))


def c_libraries(*tools):
    return [step.candidate.pin.c_library() for step in fitted(tools)]


def test_compilers_and_interpreters_take_the_newest_c_library_among_them():
    gcc, perl, jq = tool("gcc", "2.36", compiler=True), tool("perl", "2.41"), tool("jq", "2.42")
    assert c_libraries(gcc, perl, tool("gdb", "2.9"), jq) == ["2.41", "2.41", "2.41", "2.42"]


def test_without_a_compiler_each_tool_keeps_its_own():
    assert c_libraries(tool("perl", "2.41"), tool("gdb", "2.36")) == ["2.41", "2.36"]
