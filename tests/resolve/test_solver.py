import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError
from xls.model.pins import ReadyMade
from xls.model.specs import Spec
from xls.resolve.demands import Unsolvable
from xls.resolve.planner import steps_for
from xls.resolve.solver import solve
from xls.resolve.steps import in_order, merged
from xls.resolve.universe import Universe
from xls.sources.debian.pins import DebFile, DebianTool


def package(identity, *requires, suite="", build=(), **more):
    needs, tools = (tuple(map(Spec.parse, texts)) for texts in (requires, build))
    return Candidate(
        *identity.split("@"), ReadyMade(suite), requires=needs, build_requires=tools, **more
    )


class Listed(Universe):
    def __init__(self, packages, kept=(), host_problem="", unsolvable=()):
        super().__init__()
        self._packages, self._earlier, self._problem = packages, kept, host_problem
        self._unsolvable = unsolvable

    def look_up(self, package):
        return (one for one in self._packages if one.name == package.name)

    def kept(self, package):
        return [one for one in self._earlier if one.name == package.name]

    def host_problem(self, spec):
        return self._problem

    def solve(self, choices):
        if set(map(str, choices)) & set(self._unsolvable):
            raise XlsError(Code.UNINSTALLABLE, "its closure is broken", "take another")
        return [replace(choice, partial=False) for choice in choices]

    def names_like(self, package):
        return ()


def plan(asked, *packages, **options):
    return steps_for([Spec.parse(text) for text in asked.split()], Listed(packages, **options))


def chosen(*arguments, **options):
    return [str(step.candidate) for step in in_order(plan(*arguments, **options))]


NAMES = "abcde"
specs = st.builds(
    "{}{}".format,
    st.sampled_from(NAMES),
    st.sampled_from(["", "@1", "@2", "@3", "@>=2", "@<3", "@!=2"]),
)
graphs = st.fixed_dictionaries(
    {f"{name}@{v}": st.none() | st.lists(specs, max_size=3) for name in NAMES for v in (3, 2, 1)}
)


@settings(max_examples=600)
@given(graphs, st.lists(specs, min_size=1, max_size=3))
def test_the_solver_agrees_with_brute_force(graph, asked):
    packages = [package(key, *needs) for key, needs in graph.items() if needs is not None]
    roots = [Spec.parse(text) for text in asked]

    def holds(choice):
        needs = [*roots, *(need for one in choice.values() for need in one.requires)]
        return all(need.name in choice and choice[need.name].fits(need) for need in needs)

    options = [[None, *(one for one in packages if one.name == name)] for name in NAMES]
    choices = ({one.name: one for one in picks if one} for picks in itertools.product(*options))
    try:
        solution = solve(roots, Listed(packages).offers)
    except Unsolvable:
        assert not any(map(holds, choices))
    else:
        assert holds(solution)
        needed = {need.name for one in solution.values() for need in one.requires}
        assert solution.keys() == needed | {root.name for root in roots}


def test_it_backtracks_to_an_older_version():
    packages = [package("a@2", "c@2"), package("a@1", "c@1"), package("b@1", "c@1")]
    assert chosen("a b", *packages, package("c@2"), package("c@1")) == ["c@1", "a@1", "b@1"]


def test_a_conflict_is_told_as_chains_of_who_needs_what():
    packages = [package("app@1", "mid"), package("mid@3", "lib@>=2"), package("old@1", "lib@<2")]
    with pytest.raises(XlsError) as raised:
        plan("app old", *packages, package("lib@2"), package("lib@1"))
    assert raised.value.cause.splitlines()[1:] == [
        "  you asked for app (1), which needs mid (3), which needs lib@>=2",
        "  you asked for old (1), which needs lib@<2",
    ]


def test_a_yanked_version_is_taken_only_if_it_was_chosen_before():
    yanked = package("a@2", yanked=True)
    assert chosen("a", yanked, package("a@1")) == ["a@1"]
    assert chosen("a", yanked, package("a@1"), kept=[yanked]) == ["a@2"]
    with pytest.raises(XlsError, match="yanked"):
        plan("a@2", yanked, package("a@1"))


def test_a_version_that_the_host_cannot_serve_is_passed_over():
    packages = [package("a@2", host_requires=(Spec("gtk"),)), package("a@1")]
    assert chosen("a", *packages, host_problem="no gtk") == ["a@1"]


def test_a_build_may_use_another_version_of_a_tool_than_the_user():
    app, cc = plan("app cc@2", package("app@1", build=["cc@1"]), package("cc@2"), package("cc@1"))
    assert (str(app.tools[0].candidate), str(cc.candidate)) == ("cc@1", "cc@2")


def test_a_cycle_is_avoided_if_it_can_be_and_named_if_not():
    assert chosen("a", package("a@2", "b"), package("a@1"), package("b@1", "a")) == ["a@1"]
    assert chosen("cc", package("cc@2", build=["cc"]), package("cc@1")) == ["cc@1", "cc@2"]
    with pytest.raises(XlsError, match="a@1 needs b@1 needs a@1"):
        plan("a", package("a@1", "b"), package("b@1", "a"))


def test_libraries_follow_their_compiler_to_its_suite():
    packages = [
        package("z@1", suite="old", library=True),
        package("z@2", suite="new", library=True),
    ]
    packages += [package("cc@15", suite="new", compiler=True), package("jq@1", suite="old")]
    assert chosen("z cc jq", *packages) == ["z@2", "cc@15", "jq@1"]
    with pytest.raises(XlsError, match="built for a newer C library"):
        plan("z@1 cc", *packages)


def test_a_long_chain_of_builds_is_planned_with_a_few_questions_for_each_link():
    links, asked = 1200, []

    class Counting(Listed):
        def offers(self, spec):
            asked.append(spec)
            return super().offers(spec)

        def look_up(self, wanted):
            if wanted.name == "make":
                return [package("make@1")]
            number = int(wanted.name[1:])
            below = [f"p{number - 1}"] if number else []
            return [package(f"{wanted.name}@1", *below, build=["make"])]

    steps = in_order(steps_for([Spec(f"p{links}")], Counting([])))
    assert [step.candidate.name for step in steps] == ["make", *(f"p{n}" for n in range(links + 1))]
    assert len(asked) < 3 * links


def test_plans_that_share_steps_are_joined_so_that_each_is_made_once():
    known = [package("a@1", "b"), package("b@1", "c"), package("c@1"), package("c@2")]
    known.append(package("d@1", "b", "c@2"))

    def planned(name):
        return steps_for([Spec(name)], Listed(known))[0]

    steps = in_order(merged([planned(name) for name in "abd"]))
    assert [str(step.candidate) for step in steps] == ["c@1", "b@1", "a@1", "c@2", "b@1", "d@1"]


def test_when_a_joint_solve_fails_only_the_choice_at_fault_is_given_up():
    packages = [package(f"{name}@{version}", partial=True) for name in "ab" for version in (2, 1)]
    assert chosen("a b", *packages, unsolvable=["b@2"]) == ["a@2", "b@1"]
    with pytest.raises(XlsError, match="its closure is broken"):
        plan("a b", *packages, unsolvable=["b@2", "b@1"])


def of_suite(identity, suite, libc, **more):
    runtime = DebFile("libc6", f"{libc}-1", "pool/libc6.deb", 1, "b" * 64)
    return Candidate(*identity.split("@"), DebianTool(suite, "", ("libc6",), (runtime,)), **more)


def test_a_newer_compiler_takes_an_older_library_and_never_one_from_another_source():
    new, old = (
        of_suite("cc@15", "new", "2.43", compiler=True),
        of_suite("cc@14", "old", "2.41", compiler=True),
    )
    libraries = [
        of_suite(f"pq@{n}", *of, library=True)
        for n, of in [(17, ("old", "2.41")), (18, ("new", "2.43"))]
    ]
    packages = [old, new, package("cc@15.1"), *libraries]
    assert chosen("cc@15 pq@17", *packages) == ["cc@15", "pq@17"]
    assert chosen("cc@15 pq", *packages) == ["cc@15", "pq@18"]
    with pytest.raises(XlsError, match="cc@14 is from old, pq@18 is from new"):
        plan("cc@14 pq@18", *packages)
    # What a lock has stays, though one suite would serve both.
    assert chosen("cc pq", *packages, kept=[new, libraries[0]]) == ["cc@15", "pq@17"]
