"""A program for the sandbox: it calls one hook of a build backend (PEP 517).

It runs on the stored Python, which may be as old as 3.9. The result is one file in $PREFIX.
"""

import importlib
import json
import os
import shutil
import sys
import traceback
from pathlib import Path
from typing import Any


def load(name: str, folders: list[str]) -> Any:
    sys.path[:1] = map(os.path.abspath, folders)
    module, _, attributes = name.partition(":")
    backend = importlib.import_module(module.strip())
    for attribute in filter(None, attributes.strip().split(".")):
        backend = getattr(backend, attribute)
    return backend


def main() -> None:
    hook, name, folders = json.loads(Path(os.environ["INPUTS"], "call.json").read_text())
    # Makefiles would take the variables that describe a recipe's build for their own.
    results = Path(os.environ["PREFIX"])
    for variable in ("PREFIX", "NAME", "VERSION", "ARCH", "SOURCE"):
        del os.environ[variable]
    wheels = Path(os.environ["TMPDIR"], "wheels")
    backend = load(name, folders)
    if hook == "build_wheel":
        wheels.mkdir()
        shutil.copy(wheels / backend.build_wheel(str(wheels)), results)
    else:
        requirements: list[str] = getattr(backend, hook, list)()
        (results / "requirements.json").write_text(json.dumps(list(requirements)))


if __name__ == "__main__":
    try:
        main()
    except Exception as error:
        # The backend's own frames would push the cause out of the end of the log.
        place = traceback.extract_tb(error.__traceback__)[-1]
        sys.exit(f"{place.filename}, line {place.lineno}: {type(error).__name__}: {error}")
