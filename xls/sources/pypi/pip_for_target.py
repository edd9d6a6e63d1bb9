"""A program: pip, judging markers as the Python that the first argument describes would.

pip's `--platform` and `--python-version` choose among wheels, but it tests a marker such as
`python_version < "3.11"` against the interpreter that it runs on.
"""

import importlib
import json
import runpy
import sys
from typing import Any


def main() -> None:
    target = json.loads(sys.argv.pop(1))
    marker = importlib.import_module("pip._vendor.packaging.markers").Marker
    usual = marker.evaluate

    def evaluate(self: Any, environment: Any = None, *words: Any, **options: Any) -> Any:
        return usual(self, target | dict(environment or {}), *words, **options)

    marker.evaluate = evaluate
    runpy.run_module("pip", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
