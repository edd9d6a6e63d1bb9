"""What a prefix needs once its packages' files are in place, and before it is relocated."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from msgspec.structs import replace

from xls.archives.tree import Tree
from xls.model.details import Note
from xls.model.errors import Code, XlsError
from xls.model.keys import canonical_key
from xls.model.manifest import Interface
from xls.model.recipe import Recipe
from xls.model.value import Value
from xls.prefix.layout import Staging
from xls.prefix.prebuilt import leave_alone
from xls.prefix.view_rules import shape
from xls.sources.base import Context, Job
from xls.sources.conda import link_scripts
from xls.sources.conda.activation import Activation
from xls.sources.conda.activation_scripts import effect_of
from xls.sources.conda.pins import Archive
from xls.sources.conda.shell import PREFIX, Shell
from xls.sources.conda.traits import traits_of


class Setup(Value, frozen=True):
    interface: Interface
    """It has the variables, and no commands yet."""
    notes: tuple[Note, ...] = ()
    partial_key: str = ""
    """Set if a script failed or could not run."""


def set_up(
    tree: Tree,
    placeholders: set[str],
    archives: Sequence[Archive],
    job: Job,
    context: Context,
    into: Staging,
) -> Setup:
    """Apply the catalogue's rules and run the packages' scripts. `archives` are in the order of
    their installation. `placeholders` gains the folder in which the scripts see the prefix."""
    traits = traits_of(archives, context.target)
    for trait in traits:
        mentions = set(tree.mentions)
        shape(tree, trait)
        tree.mentions |= mentions & tree.nodes.keys()
    placeholders.add(PREFIX)
    linking = link_scripts.scripts_in(tree, archives)
    open_shell = partial(Shell, job, context, placeholders, into)
    setup = _run_scripts(tree, placeholders, linking, job, open_shell, into)
    unbound = leave_alone(
        tree, context.target, libraries=False, runtime=next(iter(job.tools), None)
    )
    return Setup(_with_rules(setup.interface, traits), (*setup.notes, *unbound), setup.partial_key)


def _run_scripts(
    tree: Tree,
    placeholders: set[str],
    linking: Mapping[str, Archive],
    job: Job,
    open_shell: Callable[[], Shell],
    into: Staging,
) -> Setup:
    read = Activation(tree, placeholders)
    as_read = Interface(env=read.env)
    if not linking and not read.partly_read:
        return Setup(as_read)
    key_without = canonical_key("prefix without scripts", job.key)

    def not_run(why: str) -> Setup:
        notes = [Note.about(path, f"did not run, since {why}") for path in linking]
        only_read = f"did not run, since {why}; only the variables that it always sets are set"
        notes += [Note.about(path, only_read) for path in read.partly_read]
        return Setup(as_read, tuple(notes), key_without)

    if job.replacing and job.replacing.manifest.details.key == key_without:
        return not_run("the entry that is being repaired was made that way")
    try:
        shell = open_shell()
    except XlsError as error:
        if error.code == Code.NO_SANDBOX:
            into.store.report.warn(f"conda's scripts need a sandbox: {error.remedy}")
        return not_run(error.cause)
    effect, failures = effect_of(tree, read, shell), []
    if linking:
        failures = link_scripts.run_all(linking, tree, placeholders, effect.env, shell, into)
        effect = effect_of(tree, Activation(tree, placeholders), shell)
    failures += effect.failures
    failed = [note.file for note in failures]
    key = canonical_key("prefix with failed scripts", [job.key, failed]) if failed else ""
    return Setup(effect.variables, (*failures, *effect.notes), key)


def _with_rules(interface: Interface, traits: Sequence[Recipe]) -> Interface:
    # A package's programs start those of its dependencies.
    appended = {"PATH": "${PREFIX}/bin"} | interface.fallback_env
    for trait in traits:
        for name, folders in trait.fallback_env.items():
            appended[name] = ":".join(filter(None, [appended.get(name), folders]))
        interface = replace(
            interface,
            host_env=interface.host_env | trait.host_env,
            global_commands=interface.global_commands or trait.global_commands,
        )
    return replace(interface, fallback_env=appended)
