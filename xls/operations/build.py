"""`xls build`: a file, a folder or a name."""

from collections.abc import Sequence
from pathlib import Path

from xls.build.options import Stopped
from xls.install.pipeline import Pipeline
from xls.install.plan import Plan, helpers_for
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError, suggest
from xls.model.graphs import reachable
from xls.model.names import split_id
from xls.model.value import Value
from xls.resolve.answers import Preferences
from xls.resolve.resolver import resolve
from xls.resolve.steps import Step, in_order, merged
from xls.sources.local import FromRecipe
from xls.sources.recipes.build import fetch_sources
from xls.sources.recipes.loaded import LoadedRecipe
from xls.sources.recipes.source import Recipes
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec
from xls.store.entry import Entry
from xls.store.transaction import Transaction


class Result(Value, frozen=True):
    entries: list[Entry]
    """The main package of each recipe that was built."""
    skipped: dict[str, str]


def build(target: str, sources: Sources, *, fetch_only: bool = False) -> Result:
    found = _recipes(target, sources.recipes)
    # A manifest is built in its own order, each package with those before it in the store.
    in_turn = Path(target).suffix == ".json" and not fetch_only
    return _build(found, sources, fetch_only=fetch_only, in_turn=in_turn)


def build_all_of(files: Sequence[Path], sources: Sources, *, fetch_only: bool) -> Result:
    """Gives an entry for every package of these recipes, and not just for the main ones."""
    found = [loaded for file in files for loaded in sources.recipes.reader.read(file)]
    return _build(found, sources, fetch_only=fetch_only, every_package=True)


def _build(
    found: Sequence[LoadedRecipe],
    sources: Sources,
    *,
    fetch_only: bool,
    in_turn: bool = False,
    every_package: bool = False,
) -> Result:
    source = sources.recipes
    skipped = {str(one): one.platform_mismatch() for one in found if one.platform_mismatch()}
    recipes = [one for one in found if not one.platform_mismatch()]
    # The recipes at hand answer for their names before the store does.
    at_hand: dict[str, list[Candidate]] = {}
    for loaded in recipes:
        for name in loaded.packages:
            at_hand.setdefault(name, []).append(source.reader.candidate(loaded, name))
    mains = [source.reader.candidate(loaded, loaded.recipe.name) for loaded in recipes]
    if every_package:
        mains = [candidate for candidates in at_hand.values() for candidate in candidates]
    entries: list[Entry] = []
    with Transaction(sources.context.store) as transaction:
        for batch in [[main] for main in mains] if in_turn else [mains]:
            roots = merged([_step(main, at_hand, sources) for main in batch])
            if fetch_only:
                roots = _prefetched(roots, sources)
            plan = Plan(roots, helpers_for(roots, sources), requested=[main.pin for main in batch])
            try:
                made = Pipeline(plan, sources, transaction).carry_out()
                entries += [] if fetch_only else made
            except Stopped:
                break
    return Result(entries, skipped)


def _recipes(target: str, source: Recipes) -> list[LoadedRecipe]:
    if Path(target).exists() or "/" in target or target.endswith((".toml", ".json", ".build")):
        if found := source.reader.read(Path(target)):
            return found
        raise XlsError(
            Code.NO_SOURCE, f"{target} holds no recipe", "name a recipe file, or its folder"
        )
    spec = parse_spec(target)
    # One for another platform is taken only in order to say why it is skipped.
    for loaded in sorted(source.building(spec.name), key=lambda one: bool(one.platform_mismatch())):
        if source.reader.candidate(loaded, spec.name).fits(spec):
            return [loaded]
    names = (summary.key for summary in source.search(()))
    remedy = suggest(
        spec.name, names, "name a file, or add its folder with `xls repo add NAME DIR`"
    )
    raise XlsError(Code.NO_PACKAGE, f"there is no recipe for {spec}", remedy)


def _step(main: Candidate, at_hand: dict[str, list[Candidate]], sources: Sources) -> Step:
    specs = [parse_spec(f"{main.name}@={main.version}")]
    (step,) = resolve(specs, sources, Preferences(at_hand))
    if step.candidate != main:
        # Something else has its name and version. With that out of the way, the cause is told.
        (step,) = resolve(specs, sources, Preferences(at_hand, patches={main.name: main}))
    return step


def _prefetched(roots: Sequence[Step], sources: Sources) -> list[Step]:
    """Download what the builds need. Returns the other steps, which can as well be taken."""
    others = []
    for step in in_order(roots):
        if isinstance(step.candidate.pin, FromRecipe):
            fetch_sources(sources.context, sources.recipes.behind(step.candidate), sources.toolbox)
        else:
            others.append(step)
    return others


def rebuilt_by(name: str, sources: Sources) -> list[str]:
    """The built entries and added recipes that a change to `name` would build again."""
    store, source = sources.context.store, sources.recipes
    users: dict[str, set[str]] = {}
    built = set()
    for entry in map(store.get, store.ids()):
        needed = entry.manifest.deps
        if record := entry.manifest.details.build:
            built.add(entry.name)
            needed += record.built_with
        for entry_id in needed:
            users.setdefault(split_id(entry_id)[0], set()).add(entry.name)
    for loaded in source.recipes():
        candidate = source.reader.candidate(loaded, loaded.recipe.name)
        built.update(loaded.packages)
        for spec in (*candidate.requires, *candidate.build_requires):
            users.setdefault(spec.name, set()).update(loaded.packages)
    if name not in users and name not in built and not store.named(name):
        remedy = suggest(name, {*users, *built}, "name a package that is built, or built with")
        raise XlsError(Code.NO_PACKAGE, f"no entry or recipe is called {name}", remedy)
    return sorted(reachable([name], users) & built - {name})
