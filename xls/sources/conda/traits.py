"""The catalogue's rules for single conda packages, which hold in every prefix that has one."""

import re
from collections.abc import Iterable

from xls import catalog
from xls.model.platform import Platform
from xls.model.recipe import Recipe, filled
from xls.sources.conda.pins import Archive


def traits_of(archives: Iterable[Archive], target: Platform) -> list[Recipe]:
    versions = {archive.name: archive.version for archive in archives}
    traits: list[Recipe] = []
    for trait in catalog.conda_traits():
        if trait.name in versions:
            numbers = re.findall(r"\d+", versions[trait.name])
            words = {"major": "".join(numbers[:1]), "series": ".".join(numbers[:2])}
            traits.append(filled(trait, words | {"machine": target.machine}))
    return traits
