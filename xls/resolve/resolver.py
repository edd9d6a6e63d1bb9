"""Resolving, from its start to its end."""

from collections.abc import Sequence

from xls.model.errors import XlsError
from xls.model.specs import Spec
from xls.resolve.answers import Answers, Preferences
from xls.resolve.planner import steps_for
from xls.resolve.steps import Step
from xls.sources.registry import Sources


def resolve(
    specs: Sequence[Spec], sources: Sources, preferences: Preferences = Preferences()
) -> list[Step]:
    """A step for each of `specs`, with the steps that it needs below it."""
    answers = Answers(sources, preferences)
    try:
        return steps_for(specs, answers)
    except XlsError as error:
        raise answers.naming_gaps(error, specs) from None
