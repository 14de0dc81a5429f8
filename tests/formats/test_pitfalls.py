"""Files that can be misread without anything failing."""

import numpy as np
import pytest

from analogsim import InputError, read_table
from analogsim.io.tables.table import as_sequence, usable

from .test_tables import series


def numbered(labels, heading="obs"):
    return f"{heading},x\n" + "".join(f"{label},{n}\n" for n, label in enumerate(labels))


@pytest.mark.parametrize(
    ("spell", "per_year"),
    [
        (lambda year, month: f"{year + month / 100:g}", 12),  # October is 1959.1
        ("{}:{:02}".format, 12),
        ("{}{:02}".format, 12),
        ("{}.{}".format, 4),
        ("{}:{}".format, 4),
    ],
)
def test_months_and_quarters_that_look_like_numbers(read, spell, per_year):
    table = read(numbered(spell(1959 + n // per_year, n % per_year + 1) for n in range(26)))
    assert table.times == pytest.approx(1959 + np.arange(26) / per_year, abs=1e-12)


@pytest.mark.parametrize("step", [0.01, 0.1, 0.25, 1])
def test_decimal_years_stay_numbers(read, step):
    times = np.round(1959.1 + step * np.arange(26), 2)
    assert read(numbered(times)).times.tolist() == times.tolist()


@pytest.mark.parametrize("heading", ["date", "Month", "observation_date"])
def test_a_spreadsheets_day_numbers(read, heading):
    assert read(numbered([36526, 36892, 37257], heading)).times.tolist() == [2000, 2001, 2002]


def test_yearly_dates_are_not_shown_as_quarters(read):
    table = read(numbered(["2000-01-01", "2001-01-01"]))
    assert repr(table) == "<Table of ['x']: 2 rows, 2000-01 to 2001-01>"


def test_month_first_holds_for_dates_with_points(read):
    text = numbered(["01.02.2024", "01.03.2024"])
    assert read(text, time_unit="day").times.tolist() == [0, 29]
    assert read(text, time_unit="day", dates="month-first").times.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "time", "words"),
    [
        ("t,x\n0,1\n#REF!,2\n2,3\n", None, ":3: '#REF!'"),
        ("x,y\n5,1\n#DIV/0!,2\n2,3\n", "rows", ":3: '#DIV/0!'"),
        ("x\n5\n#WERT!\n2\n4\n", "rows", ":3: '#WERT!'"),
        ("t,x\n0,1_0\n1,2\n2,3\n", None, ":2: '1_0'"),
        ("t,x\n1O:00,1\n11:00,2\n12:00,3\n", None, ":2: '1O:00'"),
        (f"t,x\n1:00,1\n{'9' * 5000}:00,2\n2:00,3\n", None, ":3: '999"),
        (numbered(["2024-01-01 10:00", "2024-01-01 25:00", "2024-01-03 10:00"]), None, ":3: "),
        (numbered(["10:00 am", "13:00 am", "2:00 pm"]), None, ":3: '13:00 am'"),
        (numbered(["2024-01-01T10:00+05:00", "2024-01-01T11:00"]), None, "no offset"),
        (numbered(["2024-01-01", "2024-01-02 14.30", "2024-01-03"]), None, "not a date"),
        ("t,x\n0,1\n", 0, "time must be a name"),
    ],
    ids=lambda value: str(value)[:20],
)
@pytest.mark.filterwarnings("error")
def test_a_slip_is_refused(read, text, time, words):
    with pytest.raises(InputError, match=words):
        read(text, time=time).series("x")


@pytest.mark.parametrize(
    ("text", "words"),
    [("x\n1\n2\n3o\n", "line 4, '3o', is left out"), ("x,y\n1,1\n,\n2,3\n4,4\n", "without line 3")],
)
def test_a_row_that_is_not_counted_is_named(read, text, words):
    assert words in read(text, time="rows").notes[0]


@pytest.mark.filterwarnings("error")
def test_the_ends_of_the_range(read):
    assert read("t,x\n-1e308,1\n1e308,2\n").times.tolist() == [-1e308, 1e308]
    assert series(read("t,x\n0,1e308\n0,1.5e308\n", repeats="mean"))[1] == [1.25e308]
    assert len(read(numbered(["0001-01-01T00:00+05:00", "9999-12-31T23:00-05:00"])).times) == 2


def test_thousands_late_in_a_large_file(read):
    text = "t;x\n" + "".join(f"{n};987\n" for n in range(22_000)) + "22000;1.120\n"
    with pytest.raises(InputError, match="may be 1120 or"):
        read(text)
    for mark in ";,":
        assert read(text.replace(";", mark), decimal="comma").columns["x"][-1] == 1120


@pytest.mark.parametrize(
    ("heading", "encoding", "doubted"),
    [
        ("Цена", "cp1251", True),
        ("Wartość", "cp1250", True),
        ("T (°C)", "cp1252", False),
        ("Цена  нетто", "utf-8", False),
        ("Größe", "utf-16", False),
    ],
)
def test_a_guessed_code_page_is_owned_up_to(read, heading, encoding, doubted):
    notes = read(f"t,{heading}\n0,1\n1,2\n", encoding).notes
    assert ["Windows-1252" in note for note in notes] == [True] * doubted


def test_rows_are_counted_from_the_oldest(read):
    table = read(numbered(["2024-01-09", "2024-01-02", "2024-01-01"]), time="rows")
    assert series(table) == [[0, 1, 2], [2, 1, 0]] and "backwards" in table.notes[0]
    assert series(read(numbered([9, 2, 1], "stock"), time="rows"))[1] == [0, 1, 2]


def test_what_is_not_a_path():
    with pytest.raises(InputError, match="path of a data file"):
        read_table(5)


@pytest.mark.parametrize(
    ("first", "time", "order"),
    [
        ([3, 1, 2, 4], "a", [1, 2, 0, 3]),
        ([9, 5, 4, 1], "a", [3, 2, 1, 0]),
        ([4, 1, 2, 5], "rows", [0, 1, 2, 3]),
    ],
)
def test_a_sequence_is_sorted_only_by_what_can_be_time(first, time, order):
    table = as_sequence({"a": first, "x": range(4)})
    assert (table.time, table.columns["x"].tolist()) == (time, order)


def test_an_index_is_no_series():
    pandas = pytest.importorskip("pandas")
    assert usable(as_sequence(pandas.Series([4.0, 5, 3], [0, 1, 9], name="x"), "rows")) == ["x"]


def test_what_is_not_a_row_of_values():
    with pytest.raises(InputError, match="one row of values"):
        as_sequence({"x": [[1, 2], [3]]})
