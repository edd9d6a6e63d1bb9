"""`xls build`: a file, a folder or a name."""

from collections.abc import Sequence
from pathlib import Path

from xls.build.loaded import Loaded
from xls.home import Home
from xls.model.candidate import Candidate
from xls.model.errors import XlsError, suggest
from xls.model.graphs import reachable
from xls.model.names import split_id
from xls.model.origins import FromRecipe
from xls.model.specs import Spec
from xls.model.value import Value
from xls.resolve.plan import Step, in_order
from xls.store.entry import Entry
from xls.workflows.building.book import Book, Options, RecipeSource
from xls.workflows.building.builder import Stopped, fetch_sources
from xls.workflows.choosing import Chooser, Wishes, recipe_folders
from xls.workflows.realise import Realiser


class Result(Value, frozen=True):
    entries: list[Entry] = []
    """The main package of each recipe that was built."""
    skipped: dict[str, str] = {}


def _recipes(book: Book, target: str) -> list[Loaded]:
    if Path(target).exists() or "/" in target or target.endswith((".toml", ".json", ".build")):
        if found := book.read(Path(target)):
            return found
        raise XlsError(
            "no-source", f"{target} holds no recipe", "name a recipe file, or its folder"
        )
    spec, source = Spec.parse(target), RecipeSource(book, recipe_folders(book.home))
    for candidate in source.offers(spec.name, debian=spec.debian):
        if candidate.fits(spec):
            return [book.behind(candidate)]
    names = (name for name, _, _ in source.summaries())
    remedy = suggest(
        spec.name, names, "name a file, or add its folder with `xls repo add NAME DIR`"
    )
    raise XlsError("no-package", f"there is no recipe for {spec}", remedy)


def build(
    home: Home, target: str, options: Options, *, fetch_only: bool = False, twice: bool = False
) -> Result:
    book = Book(home, options)
    recipes = _recipes(book, target)
    skipped = {str(one): problem for one in recipes if (problem := one.platform_mismatch())}
    recipes = [one for one in recipes if str(one) not in skipped]
    # The recipes at hand answer for their names before the store does.
    at_hand = {str(one): [book.candidate(one, name) for name in one.packages] for one in recipes}
    kept: dict[str, list[Candidate]] = {}
    for candidate in (candidate for group in at_hand.values() for candidate in group):
        kept.setdefault(candidate.name, []).append(candidate)
    chooser = Chooser(home, Wishes(kept), book=book)

    def plan(loaded: Loaded) -> Step:
        own, specs = book.candidate(loaded), [Spec.parse(str(loaded).replace("@", "@="))]
        if (step := chooser.plan(specs)[0]).candidate != own:
            # Something else has its name and version. With that out of the way, the cause is told.
            step = Chooser(home, Wishes(kept, patches={own.name: own}), book=book).plan(specs)[0]
        return step

    home.prepare()
    with home.store.protect() as work:
        realiser = Realiser(home, work, book=book, asked=set(at_hand), twice=twice)
        # A manifest is built in its own order, each package with those before it in the store.
        in_turn = Path(target).suffix == ".json" and not fetch_only
        entries: list[Entry] = []
        for batch in [[one] for one in recipes] if in_turn else [recipes]:
            roots = [plan(one) for one in batch]
            try:
                entries += _fetch(realiser, book, roots) if fetch_only else realiser.entries(roots)
            except Stopped:
                break
    return Result(entries, skipped)


def _fetch(realiser: Realiser, book: Book, roots: Sequence[Step]) -> list[Entry]:
    for step in in_order(roots):
        if isinstance(step.candidate.origin, FromRecipe) and not step.candidate.entry:
            fetch_sources(book, realiser.work, book.behind(step.candidate))
        else:
            realiser.entries([step])
    return []


def rebuilt_by(home: Home, name: str) -> list[str]:
    """The built entries and added recipes that a change to `name` would build again."""
    users: dict[str, set[str]] = {}
    built = set()
    for entry in map(home.store.get, home.store.ids()):
        record = entry.manifest.details.build
        built |= {entry.name} if record else set()
        for needed in (*entry.manifest.deps, *(record.built_with if record else ())):
            users.setdefault(split_id(needed)[0], set()).add(entry.name)
    book = Book(home, Options())
    for loaded in RecipeSource(book, recipe_folders(home)).recipes:
        candidate = book.candidate(loaded)
        built.update(loaded.packages)
        for spec in (*candidate.requires, *candidate.build_requires):
            users.setdefault(spec.name, set()).update(loaded.packages)
    if name not in users and name not in built and not home.store.named(name):
        remedy = suggest(name, {*users, *built}, "name a package that is built, or built with")
        raise XlsError("no-package", f"no entry or recipe is called {name}", remedy)
    return sorted(reachable([name], users) & built - {name})
