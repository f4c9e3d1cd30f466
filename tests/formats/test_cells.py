from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from dispatcher.errors import InputError
from dispatcher.formats.date_order import date_order
from dispatcher.formats.number_cells import decimal_mark, read_coordinates, read_degrees, read_duration_s, read_number
from dispatcher.formats.time_cells import read_time, split_slot

NEW_YORK = ZoneInfo("America/New_York")
AFTERNOON = datetime.fromisoformat("2026-03-14T14:30:00-04:00")


def order_of(*cells):
    return date_order(Path("orders.csv"), enumerate(cells, 2), AFTERNOON.date())


def time_of(text, day=None):
    return read_time(text, NEW_YORK, order_of(text), day)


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
        "14/03/26 14:30",
        "26/03/14 14:30",
        "2026-03-14 14:30-04:00",
        "2026-03-14 13:30-05:00",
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


def test_a_time_of_day_falls_on_the_day_given():
    assert time_of("4 pm", date(2026, 3, 14)).isoformat() == "2026-03-14T16:00:00-04:00"
    assert time_of("24:00", date(2026, 3, 14)).isoformat() == "2026-03-15T00:00:00-04:00"


@pytest.mark.parametrize("text", ["14 Mar 2026", "14.03.26", "2026-03-14"])
def test_a_date_alone_is_its_start(text):
    assert time_of(text, date(2026, 1, 1)).isoformat() == "2026-03-14T00:00:00-04:00"


@pytest.mark.parametrize(
    ("cells", "order"),
    [
        (["03/04/2026 08:00", "13/04/2026 08:00"], "dmy"),
        (["03/04/2026 08:00", "03/13/2026 08:00"], "mdy"),
        (["26/03/25", "26/03/28"], "ymd"),
        (["25/03/26", "28/03/26"], "dmy"),
        (["26/03/24", "2026-03-20 08:00"], "ymd"),
        (["03.04.26"], "dmy"),
    ],
)
def test_the_other_dates_settle_the_order(cells, order):
    assert order_of(*cells) == order


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["13/04/2026 08:00", "04/13/2026 08:00"], "line 3: some dates"),
        (["04/04/2026", "03/04/2026 08:00"], "line 3: .* day or month first"),
        (["25/03/26"], "line 2: .* year first or last"),
    ],
)
def test_dates_that_do_not_settle_it_are_refused_with_their_line(cells, words):
    with pytest.raises(InputError, match=words):
        order_of(*cells)


def test_a_year_that_only_today_tells_is_reported(caplog):
    order_of("26/03/14")
    assert "line 2: 26/03/14 is read as 2026-03-14" in caplog.text


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("09:00-12:00", 9, 12),
        ("9-12", 9, 12),
        ("9\u201312h", 9, 12),
        ("9-11am", 9, 11),
        ("11-1pm", 11, 13),
        ("1:00 PM - 3:00 PM", 13, 15),
        ("09.00 to 12.00", 9, 12),
        ("09:00:00-12:00:00", 9, 12),
        ("2026-03-14 09:00-12:00", 9, 12),
        ("14 Mar 2026, 09:00 - 10:00", 9, 10),
        ("2026-03-14 09:00 - 2026-03-14 12:00", 9, 12),
        ("2026-03-14T09:00:00/2026-03-14T12:00:00", 9, 12),
    ],
)
def test_slots(text, start, end):
    ends = [time_of(part, date(2026, 3, 14)) for part in split_slot(text, NEW_YORK)]
    assert ends == [datetime(2026, 3, 14, hour, tzinfo=NEW_YORK) for hour in (start, end)]


@pytest.mark.parametrize("text", ["52.5, 4.25", "(52.5 4.25)", "52,5; 4,25", "POINT (4.25 52.5)", "52°30'N 4°15'E"])
def test_coordinates_in_one_cell(text):
    assert read_coordinates(text) == (52.5, 4.25)


@pytest.mark.parametrize("text", ["10", "10 min", "600s", "0:10", "00:10:00", "PT10M", "0 h 10 min"])
def test_durations(text):
    assert read_duration_s(text, None, 60) == 600


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("09:00-12:00", "span of time"),
        ("2026-03-14 09:00-12:00", "span of time"),
        ("2026-03-14 22:00-02:00", "ambiguous"),
        ("2026-11-01 01:30", "ambiguous .* daylight saving"),
        ("2026-11-01T01:30:00", "ambiguous .* daylight saving"),
        ("2026-03-08 02:30", "does not exist"),
        ("2026-03-14 14:30 CET", "CET is not"),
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
