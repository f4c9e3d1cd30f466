import csv

from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.formats.tables import read_table, write_table
from dispatcher.formats.text_files import read_text

_CELLS = st.text("=+-@'\",;1a \n", min_size=1, max_size=6).filter(lambda text: text == text.strip())


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(_CELLS, _CELLS), min_size=1, max_size=3))
def test_what_is_written_holds_no_formula_and_reads_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    write_table(path, ("one", "two"), rows)
    with path.open(newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert all(cell[0] not in "=+-@" or cell.removeprefix("-").isdigit() for cell in cells)
    table = read_table(path, read_text(path), {"one": (), "two": ()}, ["one", "two"])
    assert [tuple(row.cells.values()) for row in table.rows] == rows


def test_negative_numbers_stay_numbers(tmp_path):
    write_table(tmp_path / "t.csv", ("lon", "id", "name"), [(-73.5, "-12", "=1+1")])
    assert (tmp_path / "t.csv").read_text() == "lon,id,name\n-73.5,-12,'=1+1\n"
