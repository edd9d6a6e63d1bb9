"""From typed manifests to a graph of actions. It reads no file and runs nothing."""

import posixpath
from collections.abc import Iterable, Iterator, Mapping

from xls.cabin.manifest import model as m
from xls.cabin.manifest.languages import CXX, C, Language, language_of, standard_flag
from xls.cabin.manifest.model import Flags, Wrapper
from xls.cabin.plan.profiles import Profile
from xls.cabin.plan.targets import Closure, Unit
from xls.model.value import Value

COMPILE, CHECK, ARCHIVE, LINK = "compile", "check", "archive", "link"


class Tool(Value, frozen=True):
    path: str
    family: str = ""
    version: str = ""
    identity: str = ""
    """It changes when the tool does, which its path and its time need not."""


class SystemFlags(Value, frozen=True):
    """What pkg-config has said."""

    include_dirs: tuple[str, ...] = ()
    cflags: tuple[str, ...] = ()
    libs: tuple[str, ...] = ()


class Configuration(Value, frozen=True):
    """All that is settled for one package."""

    folder: str
    flags: Flags
    system: SystemFlags = SystemFlags()
    from_variables: Flags = Flags()

    @property
    def ldflags(self) -> tuple[str, ...]:
        return self.flags.ldflags + self.system.libs + self.from_variables.ldflags


class Setup(Value, frozen=True):
    """All that is settled for one build."""

    folder: str
    """That of the profile, within the build folder."""
    profile: Profile
    tools: Mapping[str, Tool]
    """Under `cc`, `cxx` and `ar`."""
    wrapper: Wrapper | None
    packages: Mapping[str, Configuration]
    libraries: Mapping[str, str] = {}
    """For a linker's word like `-lz`, the identity of the file that it means."""


class Action(Value, frozen=True):
    kind: str
    package: str
    output: str
    inputs: tuple[str, ...]
    words: tuple[str, ...]
    identity: str
    """Of the tools and libraries that the words do not show."""
    wrapper: str = ""


def output_of(unit: Unit, setup: Setup) -> str:
    target = unit.target
    name = f"lib{target.name}.a" if target.kind == m.LIBRARY else target.name
    return f"{setup.folder}/packages/{unit.package.name}/{name}"


def _driver(unit: Unit, closure: Closure) -> Language:
    """The language whose compiler links it."""
    reached = (unit, *closure.nearest_first(unit))
    return CXX if any(CXX in one.target.languages for one in reached) else C


def tools_needed(closure: Closure, *, linking: bool) -> set[str]:
    """With no `linking`, only the goals are compiled."""
    units = closure.units.values() if linking else closure.goals
    kinds = {language.compiler for unit in units for language in unit.target.languages}
    archives = linking and any(unit.target.kind == m.LIBRARY for unit in units)
    return kinds | {"ar"} if archives else kinds


def plan(closure: Closure, setup: Setup) -> list[Action]:
    actions: list[Action] = []
    taken: dict[str, Unit] = {}
    for unit in closure.units.values():
        if unit.target.kind == m.HEADER_ONLY:
            continue
        compiles = list(compile_actions(unit, closure, setup))
        objects = tuple(action.output for action in compiles)
        actions += compiles
        if unit.target.kind == m.LIBRARY:
            actions.append(_archive(unit, objects, setup))
        else:
            actions.append(_link(unit, objects, closure, setup))
        output = actions[-1].output
        if taken.setdefault(output, unit) is not unit or output.endswith("/obj"):
            raise unit.invalid("", f"its output {output} has another use", "rename the target")
    return actions


def as_check(action: Action) -> Action:
    """A compile that leaves a stamp in place of its object."""
    stamp, (source,) = action.output.removesuffix(".o") + ".checked", action.inputs
    before_files = action.words[:-4]  # The last are `-c SOURCE -o OBJECT`.
    flags = [f"{stamp}.d" if word == f"{action.output}.d" else word for word in before_files]
    words = (*flags, "-MT", stamp, "-fsyntax-only", source)
    return Action(CHECK, action.package, stamp, action.inputs, words, action.identity)


def _folders(configuration: Configuration, paths: Iterable[str]) -> Iterator[str]:
    return (posixpath.normpath(f"{configuration.folder}/{path}") for path in paths)


def _include_words(unit: Unit, closure: Closure, setup: Setup) -> list[str]:
    own = setup.packages[unit.package.name]
    flags = dict.fromkeys(_folders(own, unit.target.include_dirs), "-I")
    for used in closure.nearest_first(unit):
        is_foreign = used.package.is_zipped and used.package.name != unit.package.name
        for folder in _folders(setup.packages[used.package.name], used.target.include_dirs):
            flags.setdefault(folder, "-isystem" if is_foreign else "-I")
    for folder in _folders(own, own.flags.include_dirs):
        flags.setdefault(folder, "-I")
    for folder in own.system.include_dirs:
        flags.setdefault(folder, "-isystem" if unit.package.manifest.is_new else "-I")
    ordered = sorted(flags, key=lambda folder: flags[folder] != "-I")
    return [word for folder in ordered for word in (flags[folder], folder)]


def compile_actions(unit: Unit, closure: Closure, setup: Setup) -> Iterator[Action]:
    target, own = unit.target, setup.packages[unit.package.name]
    defines = [f"-D{define}" for define in sorted({*target.defines, *own.flags.defines})]
    shared = [*defines, *_include_words(unit, closure, setup), *own.system.cflags]
    folder = f"{setup.folder}/packages/{unit.package.name}/obj/{target.name}"
    starts = {one.key: _start(unit, one, own.flags, setup) for one in target.languages}
    package, wrapper = str(unit.package.manifest), setup.wrapper
    for source in target.sources:
        language = language_of(source)
        path, output = f"{own.folder}/{source}", f"{folder}/{source}.o"
        words = (
            *starts[language.key],
            *("-MD", "-MF", f"{output}.d"),
            *shared,
            *own.flags.for_language(language),
            *own.from_variables.for_language(language),
            *("-c", path, "-o", output),
        )
        program = wrapper.program if wrapper and (language is CXX or not wrapper.only_cxx) else ""
        identity = setup.tools[language.compiler].identity
        yield Action(COMPILE, package, output, (path,), words, identity, program)


def _start(unit: Unit, language: Language, flags: Flags, setup: Setup) -> list[str]:
    """The first words of a compile: the compiler, the standard and the profile's flags."""
    target, tool = unit.target, setup.tools[language.compiler]
    if language.key in target.standards:
        for flag in flags.for_language(language):
            if flag.startswith(("-std=", "--std=")):
                problem = f"it clashes with {flag} in a profile's {language.key}flags"
                raise unit.invalid(f"{language.key}-standard", problem, "remove that flag")
    standard = standard_flag(
        target.standard(language),
        gnu=target.gnu_extensions,
        family=tool.family,
        major=int(tool.version.partition(".")[0]),
    )
    return [tool.path, standard, *setup.profile.words]


def _archive(unit: Unit, objects: tuple[str, ...], setup: Setup) -> Action:
    tool, output = setup.tools["ar"], output_of(unit, setup)
    words = (tool.path, "crs", output, *objects)
    return Action(ARCHIVE, str(unit.package.manifest), output, objects, words, tool.identity)


def _link(unit: Unit, objects: tuple[str, ...], closure: Closure, setup: Setup) -> Action:
    tool, output = setup.tools[_driver(unit, closure).compiler], output_of(unit, setup)
    reached = closure.link_order(unit)
    archives = [output_of(one, setup) for one in reached if one.target.kind == m.LIBRARY]
    packages = [setup.packages[one.package.name] for one in (unit, *reached)]
    names = dict.fromkeys(name for package in packages for name in package.flags.link_libs)
    flags = [*packages[0].ldflags, *(f"-l{name}" for name in names)]
    identity = " ".join([tool.identity, *filter(None, map(setup.libraries.get, flags))])
    inputs = (*objects, *archives)
    words = (tool.path, *inputs, *flags, "-o", output)
    return Action(LINK, str(unit.package.manifest), output, inputs, words, identity)
