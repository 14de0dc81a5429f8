import random
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import analogsim
from analogsim import InputError
from analogsim.io.tables.columns import ROWS
from analogsim.io.tables.table import as_table, read_table

OUTSIDE = Path(__file__).parents[3] / "shared" / "outside"


def series(table, heading="x"):
    return [side.tolist() for side in table.series(heading)]


@pytest.mark.parametrize(
    "text",
    [
        't, "X"\n2, -2\n\n1.5,NA\n1,1234.5\n3,\n',
        "t;x\r1;1.234,5\r2;-2\r",
        "sep=;\nt;x\n1;1 234,5\n2;−2\n",
        "t\tx\n1\t1234,5\n2\t-2\n",
        "t|x\n1|1'234.5\n2|-2\n",
        "  t     x\n  1  1.2345D3\n  2    -2\n",
        "t x\n1,0 1234,5\n2,0 -2,0\n",
        "t (s)  x (m)\n1 1234.5\n2 -2\n",
        "# made by savetxt\n# t x\n1 1234.5\n2 -2\n",
        't,x\n1,"$1,234.50"\n2,($2.00)\n',
        "t,\tx\n1,\t1234.5\n2,\t-2\n",
        "Prices, real\n2024\nUpdated:,2024-01-05\n\nt,x\n1,1234.5\n2,-2\n\nSource: us, 2024\n",
        "t,x\ns,m\n1,1234.5\n2,-2\nTotal,1232.5\n",
        "age,x\n[d],[kg]\n---,---\n1,1234.5\n2,-2\n",
        "t,x,\n1,1234.5,\n,,\nt,x,\n2,-2,\n",
        't,note,x\n1,"a; b,\nc",1234.5\n2,fine,-2\n',
        "site,x,time\nA,1234.5,1\nB,-2,2\n",
        "x,t\n1234.5,1\n-2,2\n",
        ",t,x\n0,1,1234.5\n1,2,-2\n",
        ",,\n,t,x\n,1,1234.5\n,2,-2\n",
        '"t" "x"\n"1" 1 1234.5\n"2" 2 -2\n"3" 3 NA\n',
        "t,x,y\n1,1234.5,\n1,,7\n2,-2\n2,-2,8\n",
        "t,1,x\n1,0,1234.5\n2,0,-2\n",
    ],
)
def test_every_way_of_saving_gives_the_same_series(read, text):
    assert series(read(text)) == [[1, 2], [1234.5, -2]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,x,x\n0,1,2\n", "two columns have the heading 'x'"),
        ("t,x\n0,1,5\n", ":2: this row has 3 cells"),
        ("t,x,\n0,1,5\n", ":2: this row has 3 cells"),
        ("t x y\n0 1 2\n1 2\n", ":3: this row has 2 cells"),
        ("t,x\n0,1\n1,<2\n", ":3: '<2' under 'x'"),
        ("t,x\n0,1 kg\n1,2 kg\n", "no column of numbers"),
        ("t,x,y\n0,a,1\n1,b,2\n", "holds text such as 'a'"),
        ("t,x\n0,-inf\n", "not a finite number"),
        ("t,x\n0,5%\n1,6\n", "only some cells"),
        ("t,x\n0,1\n,2\n", ":3: this row has no time"),
        ("t,x\nO,1\n1,2\n2,3\n", ":2: 'O' under 't'"),
        ("t,x\n0,1\n1,2\n2o,3\n", ":4: '2o' under 't'"),
        ("t,x\n0,1\n0,2\n", ":3: the time 0 has two rows"),
        ("x,t\n0,1\n1,2\n", "'x' is taken for time"),
        ("t,x\n", "no rows"),
        ("x\n1\n2\n", "--time rows"),
        ("t;x\n0;1.234\n1;987\n", ":2: '1.234' may be 1234 or 1.234"),
        ("t\tx\n0\t1,234\n", "--decimal"),
        ("t\tx\n0\t1.120\n1\t963\n", "may be 1120 or 1.12"),
        ("t;x\n0;1,120\n1;963\n", "may be 1120 or 1.12"),
        ("t;x\n0;1,5\n1;2.5\n", "another decimal mark"),
        ('t,x,note\n0,1,"a\n1,2,b\n2,3,c\n', ":2: a quotation mark"),
        ("t,x\n01/02/2024,1\n01/03/2024,2\n", "1 February or 2 January"),
        ("t,x\n13/02/2024,1\n02/13/2024,2\n", "same order"),
        ("t,x\n2023-02-28,1\n2023-02-29,2\n2023-03-01,2\n", ":3: '2023-02-29' is not a date"),
        ("t,x\nJan-38,1\nJan-39,1\nJan-40,2\n", "century"),
        ("t,x\n23:59:00,1\n00:01:00,2\n", "midnight"),
        ("t,x\n0,1\n1,2\nSecond trial\n2,3\n", "'Second trial'"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, text, words):
    with pytest.raises(InputError) as caught:
        read(text).series("x")
    assert words in str(caught.value)


def test_options_settle_what_is_open(read):
    assert series(read("t;x\n0;1.234\n", decimal="comma"))[1] == [1234]
    assert series(read("t;x\n0;1.234\n", decimal="point"))[1] == [1.234]
    assert series(read("t;x\n0,5;1.234\n"))[1] == [1234]
    assert series(read("t,x\n0,1\n1,5\n0,2\n0,\n", repeats="mean")) == [[0, 1], [1.5, 5]]
    assert series(read("a,b,x\n1,7,3\n", time="B")) == [[7], [3]]
    assert series(read("x\n1,5\nNA\n2,5\n", time=ROWS)) == [[0, 2], [1.5, 2.5]]
    assert series(read("3\n4\n", time=ROWS), "column 1") == [[0, 1], [3, 4]]
    for order, shown in (("day-first", "2024-02-03"), ("month-first", "2024-03-02")):
        table = read("t,x\n03/02/2024,1\n", dates=order)
        assert table.show_time(table.times[0]) == shown


def test_a_blank_line_in_a_lone_column_keeps_its_place(read):
    assert series(read("x\nNA\n1\n\n3\n\n", time=ROWS)) == [[1, 3], [1, 3]]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m", "%Y-%m-%d", "%YM%m", "%Y%m", "%Y%m%d", "%Y.%m", "%m.%Y", "%m/%Y", "%b-%y"),
        *("%B %Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y-%m-15", "%Y-%m-%dT00:00:00+01:00"),
    ],
)
def test_months_are_evenly_spaced(read, form):
    rows = (f"{datetime(1999 + n // 12, n % 12 + 1, 1):{form}},{n}\n" for n in range(26))
    table = read(text := "date,x\n" + "".join(rows))
    assert table.times == pytest.approx(1999 + np.arange(26) / 12, abs=1e-12)
    assert table.show_time(table.times[13]) == "2000-02"
    assert read(text, time_unit="months").times.tolist() == list(range(26))


@pytest.mark.parametrize(
    "text",
    [
        "date,x\n1959Q4,1\n1960-Q1,2\n",
        "date,x\nQ4 1959,1\nQ1 1960,2\n",
        "year,quarter,x\n1959.0,4.0,1\n1960.0,1.0,2\n",
        "Quarter,Year,x\nQ4,1959,1\nQ1,1960,2\n",
        "year,month,x\n1959,Oct,1\n1960,January,2\n",
        "year,month,day,x\n1959,10,1,1\n1960,1,1,2\n",
    ],
)
def test_quarters(read, text):
    table = read(text)
    assert (series(table), list(table.columns)) == ([[1959.75, 1960], [1, 2]], ["x"])
    assert table.show_time(1960.25) == "1960Q2"


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d-%b-%Y", '"%a, %B %d, %Y"', "%Y%m%d"]
)
def test_days_suit_the_unit_of_time(read, form):
    days = [datetime(2024, 2, 28), datetime(2024, 3, 1), datetime(2025, 1, 1)]
    text = "date,x\n" + "".join(f"{day:{form}},1\n" for day in days)
    assert read(text).times == pytest.approx([2024 + 58 / 366, 2024 + 60 / 366, 2025], abs=1e-12)
    assert read(text, time_unit="day").times.tolist() == [0, 2, 308]
    assert read(text, time_unit="h since 2024-02-27").times[:2].tolist() == [24, 72]
    for unit in ("", "quarter", "month", "week", "s", "years since 2020-01-01"):
        table = read(text, time_unit=unit)
        assert [*map(table.show_time, table.times)] == [f"{day:%Y-%m-%d}" for day in days]
    with pytest.raises(InputError, match="time_unit 'generation'"):
        read(text, time_unit="generation")


@pytest.mark.parametrize(
    "text",
    [
        "t,x\n2024-03-31T01:30+01:00,1\n2024-03-31T04:00+02:00,2\n",
        "Date,Time,x\n3/30/2024,11:30 PM,1\n3/31/2024,1:00 AM,2\n",
        "t x\n2024-03-30 12:00:00 1\n2024-03-30 13:30:00 2\n",
        "t,x\n0:00:00,1\n1:30:00,2\n",
    ],
)
def test_times_of_day(read, text):
    assert read(text, time_unit="min").times.tolist() == [0, 90]


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_come_back_however_they_are_dressed(read, seed):
    rng = random.Random(seed)
    mark, decimal = rng.choice([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."])
    rows = [[n / 2, *(round(rng.gauss(0, 900), 2) for _ in "ab")] for n in range(30)]
    lines = [mark.join(f"{v:.2f}".replace(".", decimal) for v in row) for row in rows]
    rng.shuffle(lines)
    title, units = rng.choice([[], ["Größe", ""]]), rng.choice([[], [mark.join("smK")]])
    lines = [*title, mark.join(["Time", "a", "b"]), *units, *lines, *rng.choice([[], ["End"]])]
    encoding = rng.choice(["utf-8-sig", "utf-16", "cp1252"])
    table = read(rng.choice(["\n", "\r", "\r\n"]).join(lines), encoding)
    assert np.column_stack([table.times, *table.columns.values()]).tolist() == rows


def test_nonsense_is_read_or_refused_and_never_crashes(read):
    rng = random.Random(1)
    words = ["t", "x", "year", "quarter", "date", "", "", "1", "2", "1959", "3,5", "1.234", "NA"]
    words += ['"', "#", "2024-01-02", "1/2/24", "12:30", "Q1", "Total", "inf", "5%", "45000"]
    outcomes = set()
    for _ in range(600):
        mark, width = rng.choice(",;\t "), rng.randint(1, 3)
        lines = (mark.join(rng.choices(words, k=width)) for _ in range(rng.randint(1, 4)))
        try:
            outcomes.add((np.diff(read("\n".join(lines)).times) > 0).all())
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_a_large_file_is_read_like_a_small_one(read):
    text = "Title\nt,x\n" + "".join(f"{n},{n / 7}\n" for n in range(15_000))
    for ending in ("", "15000,NA\n", "Total,5\n", "\n# end\n"):
        assert series(read(text + ending))[1] == [n / 7 for n in range(15_000)]
    assert series(read(text.replace(",", ";").replace(".", ","))) == series(read(text))
    with pytest.raises(InputError, match=":15003: the time 3 has"):
        read(text + "3,9\n")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    page = book.create_sheet("Data")
    for row in (["Title"], [], ["date", "x"], [datetime(2000, 7, 1), 1.234], ["2001-01", "#N/A"]):
        page.append(row)
    page.append([datetime(2001, 7, 1), 2.5])
    book.save(path := tmp_path / "d.xlsx")
    assert series(read_table(path)) == [[2000.5, 2001.5], [1.234, 2.5]]
    with pytest.raises(InputError, match="did you mean 'Data'"):
        read_table(path, sheet="Dta")
    path.write_text("t,x\n0,1\n")
    with pytest.raises(InputError, match="not a workbook"):
        read_table(path)


def test_arrays_and_frames():
    assert series(as_table({"t": [2, 1, 3], "x": [5, 4, None]})) == [[1, 2], [4, 5]]
    with pytest.raises(InputError, match="give all the same"):
        as_table({"t": [1, 2], "x": [1]})
    pandas = pytest.importorskip("pandas")
    for index in (
        pandas.to_datetime(["2000-01-01", "2000-04-01"]),
        pandas.period_range("2000Q1", periods=2, freq="Q"),
        [2000.0, 2000.25],
    ):
        frame = pandas.DataFrame({"x": [4.0, 5.0]}, index)
        assert series(as_table(frame)) == series(as_table(frame["x"])) == [[2000, 2000.25], [4, 5]]
    frame = pandas.DataFrame({"age": [3, 4, 6], "x": [7.0, 8.0, 9.0]})
    assert series(as_table(frame)) == [[3, 4, 6], [7, 8, 9]]
    assert series(as_table(frame.iloc[[0, 2, 1]])) == [[3, 4, 6], [7, 8, 9]]
    assert series(as_table(pandas.DataFrame({"x": [1, 2]}, [1871, 1872])))[0] == [1871, 1872]


def test_data_blocks_share_one_calendar(tmp_path):
    (tmp_path / "a.csv").write_text("x;when\n1,5;2024-01-01\n3,5;2024-01-03\n")
    (tmp_path / "b.csv").write_text("date,x\n2024-01-02,0\n2024-01-04,2\n")
    blocks = {n: {"type": "data", "file": str(tmp_path / f"{n}.csv"), "column": "x"} for n in "ab"}
    blocks["a"]["time"] = "when"

    def run(unit):
        run = {"duration": 3, "samples": 4, "time_unit": unit}
        return analogsim.Computer(
            analogsim.Patch({"format": 1, "run": run, "blocks": blocks})
        ).run()

    with pytest.raises(InputError, match='time_unit = "day since 2024-01-01"'):
        run("day")
    trace = run("day since 2024-01-01")
    assert [*trace["a"], *trace["b"]] == pytest.approx([1.5, 2.5, 3.5, 3.5, 0, 0, 1, 2])


@pytest.mark.skipif(not OUTSIDE.is_dir(), reason="other people's files are not in the repository")
def test_other_peoples_files_lose_no_row():
    for path in [*OUTSIDE.glob("data/*.csv"), *OUTSIDE.glob("system-dynamics/**/output*.[ct]*")]:
        table = read_table(path, time=ROWS if "certified" in path.name else None)
        rows = [line for line in path.read_bytes().splitlines() if line.strip()]
        assert len(table.times) == len(rows) - 1, path
