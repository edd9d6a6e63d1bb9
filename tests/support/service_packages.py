"""Installing `service-x-*` packages that are built from recipes."""

import tomlkit

from tests.support.command import script, write


def install_services(root, name, services, scripts, *, version="1", **fields):
    """`scripts` gives the text of each of the package's commands."""
    folder = root.cwd / f"{name}-{version}"
    for command, body in scripts.items():
        script(folder / "src/bin" / command, body)
    recipe = {
        "name": f"service-x-{name}",
        "version": version,
        "source": [{"path": "src"}],
        "steps": {"install": 'cp -r bin "$PREFIX"'},
        "services": services,
        **fields,
    }
    write(folder / "recipe.toml", tomlkit.dumps(recipe))
    root("build", f"{folder.name}/recipe.toml", "--system")
    root("install", f"service-x-{name}@{version}", "--system")
    return root("path", f"service-x-{name}", "--system")
