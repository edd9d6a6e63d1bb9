"""Real commands are recorded, and replayed on a disk that loses some of what was not synced."""

import itertools
import os
import random

import pytest

from tests.support.disk import Sync, listing, read_tree, replay, unsynced, write_tree
from tests.support.operations import OPERATIONS, Expectation
from tests.support.recording import Recording
from xls.fs.files import remove_tree

CRASHES = int(os.environ.get("XLS_POWER_CRASHES", "4"))
"""For each operation."""
RECORDED = [name for name in OPERATIONS if name != "recipe"]
"""A build's sandbox sees the disk under other paths, which the recording cannot follow."""


def record(stage, name):
    stage.begin(name)
    return Recording(stage.disk, stage.user, stage.command(name))


def crashes(events, seed):
    """Without end: how many of the events had happened, and the places of those that are lost.

    The power fails at the end or just before a sync. Any other moment leaves what the next of
    these can leave too.
    """
    chance = random.Random(seed)
    yield len(events), set(unsynced(events))
    moments = [place for place, event in enumerate(events) if isinstance(event, Sync)]
    while True:
        moment = chance.choice([*moments, len(events)])
        pending = unsynced(events[:moment])
        begun = chance.choice([len(pending), chance.randint(0, len(pending))])
        share = chance.choice([0.1, 0.5, 0.9])
        lost = {place for place in pending[:begun] if chance.random() < share}
        yield moment, lost.union(pending[begun:])


def power_on(stage, inodes):
    remove_tree(stage.disk)
    write_tree(inodes, stage.disk)


@pytest.mark.parametrize("name", RECORDED)
def test_after_a_power_loss_the_old_or_the_new_environment_is_whole(stage, name):
    expected = Expectation(stage, name)
    recording = record(stage, name)
    start, events = recording.start, recording.events
    real = listing(read_tree(stage.disk))
    power_on(stage, replay(start, events))
    assert listing(read_tree(stage.disk)) == real, "the recording has missed something"

    for moment, lost in itertools.islice(crashes(events, name), CRASHES):
        power_on(stage, replay(start, events[:moment], lost))
        try:
            expected.check(has_ended=moment == len(events))
        except AssertionError as error:
            error.add_note(f"after {moment} of {len(events)} events, without {sorted(lost)}")
            raise


@pytest.mark.parametrize("name", ["debian", "gc"])
def test_without_the_syncs_the_simulation_finds_damage(stage, name):
    recording = record(stage, name)
    events = [event for event in recording.events if not isinstance(event, Sync)]

    def is_damaged(moment, lost):
        power_on(stage, replay(recording.start, events[:moment], lost))
        return "error[damaged]" in stage.user.run(stage.user.program, "verify", status=None).stderr

    assert any(is_damaged(*crash) for crash in itertools.islice(crashes(events, name), 100))
