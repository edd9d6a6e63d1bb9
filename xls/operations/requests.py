"""What `xls install` is given: SPECs, and package files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from xls.model.errors import Code, UsageError, XlsError
from xls.model.specs import Spec
from xls.sources.names import parse_specs
from xls.sources.registry import Sources
from xls.store.transaction import Transaction

_ARCHIVE = re.compile(r"\.(deb|AppImage|zip|tgz|tar(\.\w+)?)$")


def read_requests(
    texts: Sequence[str], sources: Sources, transaction: Transaction | None
) -> list[Spec]:
    """Each SPEC as it is. A package file goes into the store, and gives its entries' SPECs.
    A dry run has no `transaction`."""
    specs = []
    for text in texts:
        if _ARCHIVE.search(text) and os.path.isfile(text):
            remedy = f"store it with `xls ingest {text} --name N --version V`, then install N"
            raise UsageError(f"{text} is a file, not the name of a package", remedy)
        if not text.lower().endswith(".xcs"):
            specs += parse_specs(sources.context.store, [text])
        elif transaction is None:
            remedy = f"drop --dry-run; `xls inspect {text}` shows what the file holds"
            raise UsageError(f"{text} has no plan: it is only unpacked", remedy)
        elif os.path.exists(text):
            from xls.sources.repository.files import FileInstaller

            entries = FileInstaller(transaction, sources.target).install(Path(text))
            specs += [Spec.of_entry(entry.id) for entry in entries]
        else:
            raise XlsError(Code.NO_SOURCE, f"{text} does not exist", "check the path")
    return specs
