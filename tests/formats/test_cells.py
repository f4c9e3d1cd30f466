from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from dispatcher.formats.number_cells import decimal_mark, read_degrees, read_number
from dispatcher.formats.time_cells import is_day_first, read_time

NEW_YORK = ZoneInfo("America/New_York")
AFTERNOON = datetime.fromisoformat("2026-03-14T14:30:00-04:00")


def time_of(text, after=None, is_deadline=True):
    return read_time(text, NEW_YORK, day_first=is_day_first([text]), is_deadline=is_deadline, after=after)


@pytest.mark.parametrize(
    ("text", "mark", "number"),
    [
        ("3,5", None, 3.5),
        ("0,125", ".", 0.125),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234", ",", 1234),
        ("1.234,5", None, 1234.5),
        ("1,234,567.5", None, 1234567.5),
        ("1\xa0234,5", None, 1234.5),
        ("1'234.5", None, 1234.5),
        ("\u22121,5E+2", None, -150),
    ],
)
def test_numbers(text, mark, number):
    assert read_number(text, mark) == number


@pytest.mark.parametrize("text", ["1.234", "1,234", "1,2,3", "1.234.56", "3 2", "nan", "1e999", "1_0", "5 kg", "#N/A"])
def test_doubtful_numbers(text):
    with pytest.raises(ValueError, match=r"ambiguous|not a number"):
        read_number(text, None)


@pytest.mark.parametrize(
    ("cells", "mark"), [(["1.234", "2,5"], ","), (["1,234.5"], "."), (["1.234", "7"], None), (["2,5", "2.5"], None)]
)
def test_the_decimal_mark_comes_from_cells_that_leave_no_doubt(cells, mark):
    assert decimal_mark(cells) == mark


@pytest.mark.parametrize("text", ["-73.875", "-73,875", "73.875 W", "W 73,875°", "73°52'30\"W", "-73° 52.5'"])
def test_degrees(text):
    assert read_degrees(text, "E", "W") == pytest.approx(-73.875)


@pytest.mark.parametrize("text", ["-73.875 W", "73.875 N", "73.875.123"])
def test_doubtful_degrees(text):
    with pytest.raises(ValueError, match="degrees"):
        read_degrees(text, "E", "W")


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14T14:30:00",
        "2026-03-14T18:30:00Z",
        "2026-03-14 14:30",
        "2026-03-14 19:30:00.000 +0100",
        "2026-03-14 18:30 UTC",
        "2026-03-14 20:30 GMT+2",
        "2026-03-14 14:30 EDT",
        "2026/3/14 14:30",
        "20260314T143000",
        "14.03.2026 14:30",
        "14.3.26 14.30",
        "14/03/2026 14h30",
        "14-03-2026 14:30:00",
        "3/14/2026 2:30 PM",
        "3/14/26, 2:30:00\u202fp.m.",
        "14-Mar-26 14:30",
        "14 March 2026 at 14:30",
        "Sat, 14 Mar 2026 14:30:00 -0400",
        "Saturday, March 14th, 2026 2:30pm",
        "1773513000",
        "1773513000000",
    ],
)
def test_spellings_of_one_moment(text):
    assert time_of(text) == AFTERNOON


def test_a_time_of_day_falls_on_the_day_of_the_order():
    assert time_of("4 pm", after=AFTERNOON).isoformat() == "2026-03-14T16:00:00-04:00"
    assert time_of("24:00", after=AFTERNOON).isoformat() == "2026-03-15T00:00:00-04:00"
    with pytest.raises(ValueError, match="ambiguous"):
        time_of("9:00", after=AFTERNOON)


def test_a_date_alone_is_its_start_unless_it_is_a_deadline():
    assert time_of("14 Mar 2026", is_deadline=False).isoformat() == "2026-03-14T00:00:00-04:00"


def test_one_date_settles_the_order_for_all():
    assert is_day_first(["03/04/2026 08:00", "13/04/2026 08:00"])
    assert not is_day_first(["03/04/2026 08:00", "03/13/2026 08:00"])
    with pytest.raises(ValueError, match="some dates"):
        is_day_first(["13/04/2026 08:00", "04/13/2026 08:00"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("03/04/2026 08:00", "day or month first"),
        ("2026-11-01 01:30", "ambiguous .* daylight saving"),
        ("2026-11-01T01:30:00", "ambiguous .* daylight saving"),
        ("2026-03-08 02:30", "does not exist"),
        ("2026-03-14 14:30 CET", "CET is not"),
        ("2026-03-14", "no time of day"),
        ("14.03.2026", "no time of day"),
        ("14.03.26", "no date"),
        ("14:30", "no date"),
        ("46095,6", "day number"),
        ("36000", "Unix time"),
        ("2026-02-30 10:00", "not a date"),
        ("2026-03-14 25:00", "not a date"),
        ("0001-01-01T00:00", "2000"),
        ("tomorrow", "not a date"),
    ],
)
def test_doubtful_times_name_the_cause(text, words):
    with pytest.raises(ValueError, match=words):
        time_of(text)


def test_time_across_a_change_of_the_clocks_is_real_time():
    assert time_of("2026-03-08 03:30").timestamp() - time_of("2026-03-08 01:30").timestamp() == 3600
    assert time_of("2026-11-01 01:30 EST").timestamp() - time_of("2026-11-01 01:30 EDT").timestamp() == 3600
