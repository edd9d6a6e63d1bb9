"""The list of sources, and what can be asked of them before any is opened."""

import importlib
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from xls.model.errors import Code, XlsError, suggest
from xls.model.pins import Origin, Pin, ReadyMade
from xls.model.specs import Spec, split_scheme
from xls.sources.local import FromFolder, FromRecipe, FromRepository, Ingested

if TYPE_CHECKING:
    from xls.sources.base import Source

SOURCES = {
    "debian": "xls.sources.debian.source:DebianSource",
    "pypi": "xls.sources.pypi.source:PypiSource",
    "npm": "xls.sources.npm.source:NpmSource",
    "conda": "xls.sources.conda.source:CondaSource",
}
"""By name, in the order in which they are asked."""


def source_classes() -> Iterator[type["Source"]]:
    """Each is imported only once it is reached, as most quick commands stop at the first."""
    for place in SOURCES.values():
        module, _, name = place.partition(":")
        yield getattr(importlib.import_module(module), name)


def parse_spec(text: str) -> Spec:
    """In the grammar of the source that its scheme names."""
    scheme, rest = split_scheme(text)
    if not scheme:
        return Spec.parse(rest)
    for source in source_classes():
        if source.scheme == scheme:
            return source.parse(rest)
    schemes = [source.scheme for source in source_classes()]
    remedy = suggest(scheme, schemes, f"use one of {', '.join(schemes)}")
    raise XlsError(Code.BAD_NAME, f"{text}: no source is called {scheme}", remedy)


def with_plugins(spec: Spec, texts: Sequence[str]) -> Spec:
    """Each text is `NAME[@RANGE]`, of a package from the same source."""
    if not texts:
        return spec
    schemes = [source.scheme for source in source_classes() if source.takes_plugins]
    if spec.scheme not in schemes:
        remedy = f"name its source, as in {' or '.join(f'{one}:{spec.name}' for one in schemes)}"
        raise XlsError(Code.BAD_SPEC, f"{spec.key} takes no plugins", remedy)
    plugins = (parse_plugin(spec, text).as_plugin() for text in texts)
    return parse_spec(str(replace(spec, extras=(*spec.extras, *plugins))))


def parse_plugin(tool: Spec, text: str) -> Spec:
    scheme, rest = split_scheme(text)
    if scheme not in ("", tool.scheme):
        cause = f"{text} cannot be a plugin of {tool.key}"
        raise XlsError(Code.BAD_SPEC, cause, f"name a package of {tool.scheme}")
    return parse_spec(f"{tool.scheme}:{rest}")


def plugin_names(tool: Spec) -> set[str]:
    return {parse_plugin(tool, text).name for text in tool.plugins}


def decode_pin(origin: Origin) -> Pin:
    """Raises ValueError unless `origin` is a sound pin."""
    local: list[type[Pin]] = [ReadyMade, Ingested, FromFolder, FromRecipe, FromRepository]
    for kind in itertools.chain(local, (pin for one in source_classes() for pin in one.pins)):
        if kind.__struct_config__.tag == origin.get("kind"):
            try:
                return msgspec.convert(origin, kind)
            except msgspec.ValidationError as error:
                raise ValueError(str(error)) from error
    raise ValueError(f"{origin.get('kind')!r} is not a kind of pin")


def pin_of(origin: Origin) -> Pin:
    """The pin in a manifest. One that cannot be read says nothing of how to make the entry."""
    try:
        return decode_pin(origin or {"kind": "ingest"})
    except ValueError:
        return ReadyMade()
