"""The programs that xls itself needs: the host's, or else the catalogue's."""

from xls.home import Home
from xls.model.specs import Spec
from xls.sources.host import host_program
from xls.store.workspace import Workspace

BASE = "base-tools"


def program(home: Home, work: Workspace, name: str, package: str) -> str:
    if found := host_program(name):
        return found
    from xls.workflows.choosing import Chooser
    from xls.workflows.install import temporary_with
    from xls.workflows.realise import obtain

    return str(temporary_with(home, obtain(Chooser(home), work, [Spec(package)])) / name)


def bubblewrap(home: Home, work: Workspace, *, way_out: str = "") -> str:
    from xls.build.sandbox import check_usable

    bwrap = program(home, work, "bwrap", "bubblewrap")
    check_usable(bwrap, way_out)
    return bwrap
