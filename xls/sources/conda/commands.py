"""Which of a prefix's commands and manual pages a request gives."""

from collections.abc import Collection, Mapping

from msgspec.structs import replace

from xls.model.graphs import reachable
from xls.model.manifest import Command, Interface
from xls.model.platform import Platform
from xls.model.value import Value
from xls.sources.conda.runtimes import DRIVERS, NO_LINK, RUNTIMES


class Offering(Value, frozen=True):
    """What one package of a prefix has for its users."""

    commands: tuple[str, ...] = ()
    manuals: tuple[str, ...] = ()
    depends: tuple[str, ...] = ()
    sisters: tuple[str, ...] = ()
    """The dependencies that were split off from the same build."""
    is_meta: bool = False
    """It has no files of its own, and stands for its dependencies."""


def narrowed(
    whole: Interface,
    offerings: Mapping[str, Offering],
    packages: Collection[str],
    names: Collection[str],
) -> Interface:
    """The prefix's interface with just the commands of `packages`, and those among `names`.

    Those of their relatives come too, and give way to any other tool's. So does the command that
    runs theirs as its subcommands, as `jupyter` does `jupyter-lab`."""
    present = [offerings[name] for name in packages if name in offerings]
    own = {*names, *(command for one in present for command in one.commands)}
    kin = {name: _relatives(name, offerings) for name in offerings}
    family = [offerings[name] for name in reachable(packages, kin) if name in offerings]
    related = {command for one in family for command in one.commands}
    stems = {*packages, *(command.partition("-")[0] for command in own | related)}
    needs = {name: one.depends for name, one in offerings.items()}
    for name in reachable(packages, needs) & offerings.keys() - RUNTIMES:
        related |= stems.intersection(offerings[name].commands)
    commands = {
        name: replace(command, weak=name not in own)
        for name, command in whole.commands.items()
        if name in own or name in related
    }
    pages = {page for one in family for page in one.manuals}
    manuals = tuple(page for page in whole.exports.get("man", ()) if page in pages)
    return replace(whole, commands=commands, exports={"man": manuals} if manuals else {})


def _relatives(name: str, offerings: Mapping[str, Offering]) -> list[str]:
    """A metapackage of modules does not stand for the runtime that they need."""
    offering = offerings[name]
    meant = [one for one in offering.depends if offering.is_meta and one not in RUNTIMES]
    namesakes = [one for one in offering.depends if offering.is_meta and one == f"{name}-base"]
    return [*offering.sisters, *meant, *namesakes]


def linking_to_runtime(
    commands: Mapping[str, Command], runtime: str, target: Platform
) -> dict[str, Command]:
    """What a compiler links runs on the same C library as the prefix's own programs."""
    libraries = f"${{dep:{runtime}}}/usr/lib/{target.triplet}"
    link_args = (
        f"-Wl,--dynamic-linker={libraries}/{target.loader.rpartition('/')[2]}",
        "-Wl,--disable-new-dtags",
        "-Wl,-rpath,${PREFIX}/lib",
        f"-Wl,-rpath,{libraries}",
    )
    own = f"{target.machine}-conda-linux-gnu-"
    return {
        name: replace(command, link_args=link_args, no_link=NO_LINK)
        if name.removeprefix(own) in DRIVERS
        else command
        for name, command in commands.items()
    }
