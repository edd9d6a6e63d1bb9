"""What `xls install` is given: SPECs, and package files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from xls.model.errors import Code, UsageError, XlsError
from xls.model.specs import Spec
from xls.sources.names import parse_specs
from xls.sources.registry import Sources
from xls.sources.roster import source_classes, with_plugins
from xls.store.transaction import Transaction

_ARCHIVE = re.compile(r"\.(deb|AppImage|whl|zip|tgz|tar(\.\w+)?)$")


def read_requests(
    texts: Sequence[str],
    sources: Sources,
    transaction: Transaction | None,
    plugins: Sequence[str] = (),
) -> list[Spec]:
    """Each SPEC as it is. A package file of xls's own goes into the store, and gives its entries'
    SPECs. A dry run has no `transaction`."""
    specs = []
    for text in texts:
        if is_archive(text):
            specs.append(_spec_of_archive(text, sources))
        elif not text.lower().endswith(".xcs"):
            specs += parse_specs(sources.context.store, [text])
        elif transaction is None:
            remedy = f"drop --dry-run; `xls inspect {text}` shows what the file holds"
            raise UsageError(f"{text} has no plan: it is only unpacked", remedy)
        elif os.path.exists(text):
            from xls.sources.repository.files import FileInstaller

            entries = FileInstaller(transaction, sources.target).install(Path(text))
            specs += [Spec.of_entry(entry.id) for entry in entries]
        else:
            raise _missing(text)
    return [with_plugins(spec, plugins) for spec in specs]


def is_archive(text: str) -> bool:
    """A package's name may end like one, but does not start like a path."""
    is_path = text.startswith(("./", "../", "/")) or text.endswith(".whl") or os.path.isfile(text)
    if not is_path:
        return False
    endings = (source.file_endings for source in source_classes())
    return _ARCHIVE.search(text) is not None or any(map(text.endswith, endings))


def _spec_of_archive(text: str, sources: Sources) -> Spec:
    if not os.path.isfile(text):
        raise _missing(text)
    if spec := sources.spec_of_file(Path(text)):
        return spec
    remedy = f"store it with `xls ingest {text} --name N --version V`, then install N"
    raise UsageError(f"{text} is a file, not the name of a package", remedy)


def _missing(path: str) -> XlsError:
    return XlsError(Code.NO_SOURCE, f"{path} does not exist", "check the path")
