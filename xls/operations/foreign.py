"""Finding the entries that are to be shared, be they for this platform or for another."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from xls.envs.environments import Environments
from xls.fs.documents import read_bytes
from xls.install.toolbox import obtain
from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.names import LOCK_FILE
from xls.model.specs import Spec
from xls.model.text import unescape_path
from xls.operations.lookup import installed
from xls.project.lock.records import locked_choices, read_lock
from xls.resolve.answers import Preferences
from xls.sources.registry import Sources
from xls.store.entry import Entry
from xls.store.transaction import Transaction


def to_share(
    specs: Sequence[Spec], envs: Environments, sources: Sources, transaction: Transaction
) -> list[Entry]:
    """This platform's are those that are installed. Another's cannot be, so they are obtained."""
    if sources.target == sources.context.host:
        here = envs.here(None)
        return [transaction.require(installed(spec, here, sources).id) for spec in specs]
    return [obtain_foreign([spec], envs, sources, transaction)[0] for spec in specs]


def obtain_foreign(
    specs: Sequence[Spec], envs: Environments, sources: Sources, transaction: Transaction
) -> list[Entry]:
    """As the project here has locked them; else in the versions that are installed here."""
    kept = _locked_here(envs, sources)
    native, like = sources.on(sources.context.host), {}
    for spec in specs:
        if spec.key not in kept:
            with suppress(XlsError):
                entry = installed(spec, envs.here(None), native)
                like[spec.key] = native.stored.candidate(entry.manifest)
    entries = obtain(specs, sources, transaction, Preferences(kept, like=like))
    for spec, entry in zip(specs, entries, strict=True):
        if spec.key in like and like[spec.key].version != entry.version:
            transaction.store.report.warn(
                f"{sources.target.name} gets {entry}, as it has no {like[spec.key].version}"
            )
    return entries


def _locked_here(envs: Environments, sources: Sources) -> dict[str, list[Candidate]]:
    project = envs.project_in_use()
    if project is None:
        return {}
    path = Path(unescape_path(project.contents().project), LOCK_FILE)
    if not path.exists():
        return {}
    return locked_choices(read_lock(read_bytes(path), path), sources)
