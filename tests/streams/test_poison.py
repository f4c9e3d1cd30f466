import random

import pytest

from dispatcher.messages.received import Refusal
from streams.jobs.poison import PoisonFinder
from tests.support.fleets import order, received


def sift(count, fails):
    """The ids that are refused, and the number of windows until every message is through."""
    waiting, finder, refused = received([order(str(n), 1) for n in range(count)]), PoisonFinder(), []
    for window in range(1, 1000):
        chosen = finder.choose(waiting)
        if fails(window, {entry.content.id for entry in chosen if not isinstance(entry.content, Refusal)}):
            finder.note_failure(len(chosen))
            continue
        refused += [entry.content.id for entry in chosen if isinstance(entry.content, Refusal)]
        waiting = waiting[len(chosen) :]
        finder.note_success(len(chosen), are_more_waiting=bool(waiting))
        if not waiting:
            return refused, window
    pytest.fail("the zone is stuck")


@pytest.mark.parametrize("seed", range(20))
def test_exactly_the_guilty_are_refused(seed):
    rng = random.Random(seed)
    count = rng.randint(2, 200)
    guilty = [str(n) for n in sorted(rng.sample(range(count), 2))]
    refused, windows = sift(count, lambda _, ids: ids & set(guilty))
    assert refused == guilty
    assert windows < 70


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("failures", [1, 2, 30])
def test_a_failure_that_passes_by_itself_blames_nobody(count, failures):
    assert sift(count, lambda window, _: window <= failures)[0] == []
