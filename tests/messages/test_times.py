import random

import pytest

from dispatcher.messages.times import format_time, parse_time


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (1_773_144_000, "2026-03-10T12:00:00.000Z"),
        (1_773_144_005.0074, "2026-03-10T12:00:05.007Z"),
        (1_798_761_599.9996, "2027-01-01T00:00:00.000Z"),
    ],
)
def test_a_time_is_rounded_to_the_millisecond(seconds, text):
    assert format_time(seconds) == text


def test_a_time_that_is_written_reads_back():
    rng = random.Random(0)
    for seconds in (rng.uniform(1e9, 4e9) for _ in range(2000)):
        assert parse_time(format_time(seconds)) == pytest.approx(seconds, abs=0.00051, rel=0)
