"""Fitting tools to each other needs only their pins."""

from xls.install.fitting import fitted, misfits
from xls.model.candidate import Candidate
from xls.resolve.steps import Step
from xls.sources.conda.pins import Archive, CondaTool
from xls.sources.debian.pins import DebFile, DebianTool


def tool(name, libc, *, compiler=False, library=False):
    own = DebFile(name, "1-1", f"pool/{name}.deb", 1, "a" * 64, ("libc6",))
    runtime = DebFile("libc6", f"{libc}-1", "pool/libc6.deb", 1, "b" * 64)
    pin = DebianTool("suite", "", (name,), (own, runtime), catalog=True)
    return Step(Candidate(name, "1", pin, compiler=compiler, library=library))


def c_libraries(*tools):
    return [step.candidate.pin.c_library() for step in fitted(tools)]


def test_compilers_and_interpreters_take_the_newest_c_library_among_them():
    gcc, perl, jq = tool("gcc", "2.36", compiler=True), tool("perl", "2.41"), tool("jq", "2.42")
    assert c_libraries(gcc, perl, tool("gdb", "2.9"), jq) == ["2.41", "2.41", "2.41", "2.42"]


def test_without_a_compiler_each_tool_keeps_its_own():
    assert c_libraries(tool("perl", "2.41"), tool("gdb", "2.36")) == ["2.41", "2.36"]


def test_a_library_takes_the_compilers_c_library_and_gives_it_up_again():
    new, old = (tool("gcc", libc, compiler=True) for libc in ("2.43", "2.41"))
    _, raised = fitted([new, tool("libpq-dev", "2.41", library=True)])
    assert raised.candidate.pin.c_library() == "2.43"
    assert c_libraries(old, Step(raised.candidate)) == ["2.41", "2.41"]


def test_a_compiler_that_cannot_be_fitted_to_a_library_is_named():
    library = tool("libpq-dev", "2.41", library=True)
    condas = Step(
        Candidate("gcc", "15", CondaTool((Archive("linux-64/gcc-15-0.conda", "c" * 64, 1),)))
    )
    assert not list(misfits([tool("gcc", "2.43", compiler=True), library]))
    (older,) = misfits([tool("gcc", "2.36", compiler=True), library])
    assert older.startswith("libpq-dev@1 is built for a newer C library than gcc@1")
    (foreign,) = misfits([condas, library])
    assert foreign.startswith("gcc@15 is from conda") and "cannot link libpq-dev@1" in foreign
