"""Having each source solve together the tools that are to share one root."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from xls.model.candidate import Candidate
from xls.model.specs import Spec
from xls.sources.abilities import Sharing, Wish
from xls.sources.registry import Sources


def shared(
    specs: Sequence[Spec],
    chosen: Mapping[str, Candidate],
    sources: Sources,
    *,
    kept: Mapping[str, Sequence[Candidate]],
    upgrade: Collection[str],
    like: Mapping[str, Candidate],
    as_one: bool,
) -> dict[str, Candidate]:
    """By key, what takes the place of each choice that could share a root."""
    demands = [*specs, *(spec for one in chosen.values() for spec in one.requires)]
    wishes: dict[Sharing, dict[str, Wish]] = defaultdict(dict)
    for spec in specs:
        choice, earlier = chosen[spec.key], kept.get(spec.key, ())
        if not choice.pin.can_share:
            continue
        is_kept = any(one.pin == choice.pin for one in earlier)
        if spec.hash and not is_kept:  # Just that build is wanted.
            continue
        source = sources.of(choice.pin)
        assert isinstance(source, Sharing)
        wishes[source][spec.key] = Wish(
            choice,
            [one for one in demands if one.key == spec.key],
            settled=is_kept,
            moving=spec.name in upgrade,
            earlier=next(iter(earlier), None),
            model=like.get(spec.key),
        )
    replacements: dict[str, Candidate] = {}
    for sharing, own in wishes.items():
        replacements.update(zip(own, sharing.share(list(own.values()), as_one=as_one), strict=True))
    return replacements
