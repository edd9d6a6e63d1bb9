"""How often `xls install deb:NAME` just works: each sample does real work in an empty root."""

import sys
import tomllib
from pathlib import Path

from xls.fs.host import host_platform
from xls.home import Home, default_path
from xls.model.errors import XlsError
from xls.model.report import Reporter
from xls.model.specs import Spec
from xls.operations.check import run_script


def main() -> None:
    samples = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
    home, names, passed = (
        Home(default_path(), Reporter(), host_platform()),
        sys.argv[1:] or list(samples),
        0,
    )
    for name in names:
        try:
            verdict = run_script(
                [Spec(name, scheme="deb")],
                samples[name],
                home.sources,
                standard_programs=["/bin/sh"],
            )
            problem = "" if verdict.passed else " | ".join(verdict.output.splitlines()[-4:])
        except XlsError as error:
            problem = error.cause
        passed += not problem
        print(f"{name:24}{f'FAILED: {problem}' if problem else 'passed'}", flush=True)
    print(f"{passed} of {len(names)} passed")


if __name__ == "__main__":
    main()
