"""The entry of one request in a shared prefix: links to the prefix, and the request's commands."""

from collections.abc import Collection

import msgspec
from msgspec.structs import replace

from xls.model.keys import canonical_key
from xls.model.manifest import Interface
from xls.prefix.layout import Layout, Staging
from xls.sources.base import Job
from xls.sources.conda.commands import Offering, narrowed
from xls.sources.conda.layout import OFFERINGS
from xls.sources.conda.pins import CondaMember


def lay_out_member(
    job: Job, companions: Collection[str], names: Collection[str], into: Staging
) -> Layout:
    pin, (prefix,) = job.candidate.pin, job.parts.values()
    assert isinstance(pin, CondaMember)
    tree = into.tree()
    way = str(prefix.path) if prefix.fixed else f"../../{prefix.id}"
    for top in (path for path in prefix.nodes if "/" not in path):
        tree.add_link(top, f"{way}/{top}")
    listed = (prefix.path / OFFERINGS).read_bytes()
    offerings = msgspec.json.decode(listed, type=dict[str, Offering])

    def finish() -> Interface:
        own = narrowed(prefix.manifest.interface, offerings, [pin.package, *companions], names)
        return replace(own, within=prefix.name)

    is_partial = prefix.manifest.details.incomplete
    key = canonical_key("member of a partial prefix", [job.key, prefix.id]) if is_partial else ""
    return Layout(tree, None, [prefix, *job.tools], finish, partial_key=key)
