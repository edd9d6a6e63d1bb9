"""Finding recipe files, and reading each by its format."""

from pathlib import Path

from xls.fs.documents import convert, parse_json, parse_toml, read_bytes
from xls.fs.files import children
from xls.model.errors import check_format
from xls.model.recipe import Recipe
from xls.sources.recipes.formats import acacia, anybuild, rline
from xls.sources.recipes.loaded import LoadedRecipe

FORMAT = 1
_OTHER_TOOLS = ("xls.toml", "Cargo.toml", "pyproject.toml", "config.toml", "meson.build")


def recipe_files(folder: Path) -> list[Path]:
    """The recipes in `folder`, and in each folder directly below it."""

    def is_recipe(path: Path, *, top: bool) -> bool:
        if path.name in _OTHER_TOOLS or path.name.startswith(".") or not path.is_file():
            return False
        if path.suffix == ".build":
            return path.parent.name.startswith(f"{path.stem}-")
        usual = path.name in ("recipe.toml", "formula.toml", f"{path.parent.name}.toml")
        return usual or (top and (path.suffix == ".toml" or path.name == "manifest.json"))

    found = [path for path in children(folder) if is_recipe(path, top=True)]
    below = (path for inner in children(folder) for path in children(inner))
    return found + [path for path in below if is_recipe(path, top=False)]


def read_file(path: Path, arch: str, evaluate: anybuild.Evaluate) -> list[LoadedRecipe]:
    data = read_bytes(path)
    if path.suffix == ".build":
        return anybuild.read(path, arch, evaluate)
    if path.suffix.lower() == ".json":
        return rline.read(parse_json(data, path), path, arch)
    document = parse_toml(data, path)
    if isinstance(document.get("package"), dict):
        return acacia.read(document, path, arch)
    check_format(path, document.get("format"), FORMAT)
    return [LoadedRecipe(convert(document, Recipe, path), path, arch=arch)]
