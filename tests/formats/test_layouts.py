"""Tables as statistical offices, oscilloscopes and spreadsheets lay them out."""

import re
import zipfile

import openpyxl
import pytest

from analogsim import InputError, read_table
from analogsim.io.tables.table import as_sequence, as_table

YEARS, GDP = [2000, 2001, 2002], [1.5, 2.5, 3.5]


def series(table, heading):
    return [side.tolist() for side in table.series(heading)]


def long(heading, row, countries=("AT", "DE")):
    rows = (
        row.format(c=country, y=year, v=value + 10 * n)
        for n, country in enumerate(countries)
        for year, value in zip(YEARS, GDP, strict=True)
    )
    return "\n".join([heading, *rows]) + "\n"


LONG = [
    (long("Entity,Code,Year,v", "{c}land,{c},{y},{v}"), "Entity=ATland"),
    (long("REF_DATE,GEO,UOM_ID,COORDINATE,v,DECIMALS", "{y},{c},81,1.1,{v},1"), "GEO=AT"),
    (long("FLOW,LAST UPDATE,geo,TIME_PERIOD,v,FLAG", "E,28/06/24 23:00:00,{c},{y},{v},"), "geo=AT"),
    (long("Land;Jahr;v", "{c};{y};{v}").replace(".", ","), "Land=AT"),
    (long("Regio;Perioden;v", "{c};{y}JJ00;{v}"), "Regio=AT"),
    (long("country,year,v", "{c},{y},{v}", (40, 276)), "country=40"),
    (long("year,country,v", '{y},"{c}, Rep.",{v}'), "country=AT, Rep."),
]


@pytest.mark.parametrize(("text", "where"), LONG)
def test_a_long_table_is_refused_with_advice_that_works(read, text, where):
    with pytest.raises(InputError) as caught:
        read(text)
    assert caught.value.problems[0].answers == (("where", where),)
    assert where in str(caught.value)
    assert "--repeats" not in str(caught.value)
    assert series(read(text, where=where), "v") == [YEARS, GDP]


def test_rows_are_chosen_by_several_columns(read, tmp_path):
    rows = [f"{c},{u},{y},{len(c + u)}" for c in ("A", "BB") for u in ("x", "yyy") for y in YEARS]
    text = "\n".join(["geo,unit,year,v", *rows])
    with pytest.raises(InputError, match="--where geo=A --where unit=x"):
        read(text)
    for where in ("GEO=bb, unit=x", ["geo=BB", "unit=x"], {"geo": "BB", "unit": "x"}):
        assert series(read(text, where=where), "v") == [YEARS, [3, 3, 3]]
    assert "differ in 'geo' are averaged" in read(text, repeats="mean").notes[-1]
    with pytest.raises(InputError, match="--where geo=A"):
        as_sequence(tmp_path / "d.csv")
    for where, words in (("geo=BC", "'BB'"), ("goe=A", "'geo'"), ("geo", "COLUMN=VALUE")):
        with pytest.raises(InputError, match=words):
            read(text, where=where)
    frame = {"id": [1, 1, 2, 2], "t": [0, 1, 0, 1], "v": [5, 6, 7, 8]}
    assert list(as_table(frame, where={"id": 2}).columns) == ["v"]


@pytest.mark.parametrize(
    "text",
    [
        "unit,geo\\time\t2002 \t2001 \t2000 \nEUR,AT\t3.5 p\t2.5 \t1.5 \nEUR,DE\t: c\t: \t7 be\n",
        "Name,Code,2000 [YR2000],2001 [YR2001],2002 [YR2002]\nAustria,AT,1.5,2.5,3.5\n"
        "Chad,TD,..,..,..\n,,,,\nData from database: WDI,,,,\n",
        "Area Code,Area,Y2000,Y2000F,Y2001,Y2001F,Y2002,Y2002F\n11,AT,1.5,A,2.5,E,3.5,A\n"
        "12,DE,1,A,2,A,3,A\n",
        "GDP\nMillions\n;2000;2001;2002\nAT;1,5;2,5;3,5\nDE;4;5;6\n____\nStand: 01.02.2024\n",
        "TIME,2000,,2001,,2002,\nGEO (Labels),,,,,,\nAT,1.5,,2.5,e,3.5,p\nDE,:,,1,,2,\n",
        "ISO\tUnits\t2000\t2001\t2002\tEstimates Start After\nAT\tEUR\t1.5\t2.5\t3.5\t2001\n",
        "Year,2000,2001,2002\nAT,1.5,2.5,3.5\nDE,1999,2000,2001\n",
        "geo 2000 2001 2002\nAT 1.5 2.5 3.5\nDE 1 2 oops\n",
    ],
)
def test_years_may_run_across(read, text):
    assert series(read(text), "AT") == [YEARS, GDP]


@pytest.mark.parametrize(
    "heading",
    [
        "geo,2000Q4,2001Q1,2001Q2",
        "geo,Oct 2000,Jan 2001,Apr 2001",
        "geo,2000,2001,\n,Q4,Q1,Q2",
        "time,2000.75,2001,2001.25",
    ],
)
def test_other_times_may_run_across(read, heading):
    assert series(read(f"{heading}\nAT,1.5,2.5,3.5\n"), "AT") == [[2000.75, 2001, 2001.25], GDP]


def test_a_row_goes_by_what_it_alone_has(read):
    text = "unit,geo\\t\t2000\t2001\nEUR,AT\t1\t2\nUSD,AT\t3\t4\nEUR,DE\t5\t6\n"
    assert series(read(text), "USD")[1] == [3, 4]
    assert series(read(text, where="unit=EUR"), "AT")[1] == [1, 2]
    with pytest.raises(InputError, match="2 series go by 'AT'; name one of them: 'EUR, AT'"):
        read(text).series("AT")
    assert series(read(text), "EUR,AT")[1] == [1, 2]


def test_years_as_headings_of_series_stay_so(read):
    assert series(read("day,2000,2001\n1,5,6\n2,7,8\n"), "2001") == [[1, 2], [6, 8]]
    assert series(read("site,t,a,b\nA,1990,1991,1992\nB,1991,4,5\n"), "a")[1] == [1991, 4]


@pytest.mark.parametrize(
    ("periods", "step"),
    [
        ("M01 M02 M03 M13", 1 / 12),
        ("Q01 Q02 Q03 Q05", 1 / 4),
        ("Q1 Q2 Q3 Annual", 1 / 4),
        ("January February March Average", 1 / 12),
        ("1 2 3 4", 1 / 4),
        ("S01 S02 S03", 1 / 2),
    ],
)
def test_a_year_and_a_period_make_a_date(read, periods, step):
    names = periods.split()
    rows = [f"CU,{y},{name},{n}" for y in (2000, 2001) for n, name in enumerate(names)]
    table = read("\n".join(["Series ID,Year,Period,Value", *rows]))
    kept = range(len(names) - (periods != "1 2 3 4"))
    assert table.times == pytest.approx([y + n * step for y in (2000, 2001) for n in kept])
    assert series(table, "Value")[1] == [*kept, *kept]
    assert ("whole years are left out" in " ".join(table.notes)) == (len(kept) < len(names))


def test_the_shortest_periods_of_a_column_are_read(read):
    text = "Title,GDP\nCDID,ABMI\nUnit,m\n2000,9\n2001,9\n2000 Q1,1\n2000 Q2,2\n2001 Q1,3\n"
    table = read(text)
    assert series(table, next(iter(table.columns))) == [[2000, 2000.25, 2001], [1, 2, 3]]


def test_quarters_beside_their_years_can_be_joined(read):
    text = "Year,Qtr1,Qtr2,Qtr3,Qtr4,Annual\n2000,1,2,3,4,2.5\n2001,5,6,,,\n"
    assert series(read(text), "Qtr2") == [[2000, 2001], [2, 6]]
    assert "--time across" in read(text).notes[0]
    times, values = series(read(text, time="across"), "value")
    assert (times[-1], values) == (2001.25, [1, 2, 3, 4, 5, 6])


@pytest.mark.parametrize("flag", [" e", " bep", "p", " (p)", "(R)", " [r]", "*", " E", "†"])
def test_flags_are_passed_over(read, flag):
    for first in ("1.5", f"1.5{flag}"):
        table = read(f"year,v\n2000,{first}\n2001,2.5{flag}\n2002,3.5{flag}\n2003,: c\n")
        assert series(table, "v") == [YEARS, GDP]
        assert "flags" in table.notes[0]


@pytest.mark.parametrize("suffix", ["k", " M", " m", " bn", "B", "u", " kg", " ns"])
def test_a_multiplier_is_no_flag(read, suffix):
    with pytest.raises(InputError):
        read(f"t,v,w\n0,1,1\n1,2,1\n2,3{suffix},1\n").series("v")


@pytest.mark.parametrize(
    "heading",
    [
        "Time (ms),v",
        "t [ms],v",
        "t/ms,v",
        "time_ms,v",
        "Time in milliseconds,v",
        "ms,v",
        "Time,v\n(ms),(V)",
        "Time,v\nms,V",
        "X,v\nms,mV",
    ],
)
def test_times_are_converted_to_the_models_unit(read, heading):
    text = f"{heading}\n0,1\n300,2\n"
    assert series(read(text, time_unit="s"), "v")[0] == [0, 0.3]
    assert series(read(text, time_unit="us"), "v")[0] == [0, 300_000]
    assert series(as_table(read(text), time_unit="seconds"), "v")[0] == [0, 0.3]
    for unit in ("", "ms", "generation"):
        assert series(read(text, time_unit=unit), "v")[0] == [0, 300]


def test_calendar_years_are_no_span_of_time(read):
    text = "year,v\n2000,1\n2002,2\n"
    assert read(text, time_unit="year").times.tolist() == [2000, 2002]
    assert read(text, time_unit="month").times.tolist() == [0, 24]


@pytest.mark.parametrize(
    ("text", "channel"),
    [
        ("x-axis,1,2\nsecond,Volt,Volt\n-1E-03,0,4\n+0E+00,0,7\n1E-03,0,5\n", "2"),
        ("Record Length,3\nSource,CH1,CH2\nSecond,Volt,Volt\n-1e-3,0,4\n0,0,7\n1e-3,0,5\n", "CH2"),
        ("X,CH1,\nSecond,Volt,\n-1e-3,4,\n0,7,\n1e-3,5,\n", "Volt"),
        (
            "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,1e-3\n0,0,4,\n1,0,7,\n2,0,5,\n",
            "CH2",
        ),
        ("CH1V,t0 =-1e-3s, tInc = 1e-3,\n4,,\n7,,\n5,,\n", "CH1V"),
        ("Start time,-1ms\nTime interval:,1000uS\n\nindex,CH1\n1,4\n2,7\n3,5\n", "CH1"),
        ("Sample Interval,1e-3\n\nTIME,CH1\n-1e-3,4\n0,7\n1e-3,5\n", "CH1"),
        ("Time;Channel A\n(ms);(V)\n\n-1,0;4,0\n0,0;7,0\n1,0;5,0\n", "Channel A"),
        ("Length,3,Points,-1e-3,4\nSource,CH1,,0,7\n,,,1e-3,5\n", "column 5"),
    ],
)
def test_oscilloscopes(read, text, channel):
    assert series(read(text, time_unit="s"), channel) == [[-1e-3, 0, 1e-3], [4, 7, 5]]


def test_a_long_capture_has_its_time_base(read):
    rows = "".join(f"{n},{n % 7}.25e+00,\n" for n in range(30_000))
    table = read("X,CH1,Start,Increment,\nSequence,Volt,-1,1e-3\n" + rows)
    assert (list(table.columns), table.times[-1]) == (["CH1"], pytest.approx(28.999))


def test_a_stray_word_spoils_only_its_own_column(read):
    table = read("t,x,y\n0,1,1\n1,2,oops\n2,3,3\n")
    assert series(table, "x")[1] == [1, 2, 3]
    with pytest.raises(InputError, match=":3: 'oops' under 'y'"):
        table.series("y")


def workbook(path, rows, saved=None):
    """`saved` is what each formula's cell ends with, as another program would have saved it."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in files.items():
            form = rb"><f>([^<]*)</f><v ?(/>|></v>)"
            archive.writestr(name, re.sub(form, saved, data) if saved else data)
    return path


def test_formulas_with_no_saved_values(tmp_path):
    path, some = tmp_path / "d.xlsx", [["t", "x"], [0, 1], [1, "=B2*2"], [2, "=B3*2"]]
    for zero in (None, rb"><f>\1</f><v>0</v>"):
        table = read_table(workbook(path, some, zero))
        assert series(table, "x") == [[0], [1]]
        assert "2 of the 3 values under 'x' are formulas with no saved value" in table.notes[0]
    assert not read_table(workbook(path, some, rb' t="str"><f>\1</f><v></v>')).notes
    assert series(read_table(workbook(path, some, rb"><f>\1</f><v>7</v>")), "x")[1] == [1, 7, 7]
    for rows in (
        [["t", "x"], [0, 1], ["=A2+1", 2], ["=A3+1", 3]],
        [["t", "x", "y"], [0, "=1", 1], [1, "=2", 2]],
        [["t", "x"], ["=0", "=1"], ["=1", "=2"]],
        [["geo", 2000, "=B1+1", "=C1+1"], ["x", 1, 2, 3]],
    ):
        with pytest.raises(InputError, match="no saved values"):
            read_table(workbook(path, rows)).series("x")


@pytest.mark.parametrize(
    ("text", "heading"),
    [
        ("Time （ms）,v （V）\n0,4\n1,7\n2,5\n", "v"),
        ("Time (ms),v (V)\n0 ms,4\n1 ms,7\n2 ms,5\n", "v"),
        ("CH1,X,remark\nVolt,Second,a\n4,0,b\n7,0.001,c\n5,0.002,d\n", "CH1"),
        ("Title,,,,\n\nRecord Length,3,,0,4\nSource,CH1,,1e-3,7\n,,,2e-3,5\n", "column 5"),
        ("Record Length\t3\t\t0\t4\nSource\tCH1\t\t1e-3\t7\n\t\t\t2e-3\t5\n", "column 5"),
    ],
)
def test_a_capture_that_was_saved_again(read, text, heading):
    assert series(read(text, time_unit="s"), heading) == [[0, 1e-3, 2e-3], [4, 7, 5]]


def test_a_growing_series_before_its_years_is_not_the_time(read):
    assert read("v,year\n60.2,2000\n61.6,2001\n64,2002\n").times.tolist() == YEARS


def test_averaging_is_advised_only_for_repeated_measurements(read):
    with pytest.raises(InputError, match="--time 'Label'"):
        read("Year,Label,v\n2000,2000 Jan,1\n2000,2000 Feb,2\n2001,2001 Jan,3\n")
    with pytest.raises(InputError, match="--repeats mean"):
        read("t,x,y\n0,1,5\n0,2,6\n1,2,5\n1,3,7\n2,3,5\n2,4,7\n")


@pytest.mark.parametrize(
    "text",
    [
        "Title,v\nCDID,ABMI\nUnit,m\nRelease date,28-06-2024\n2000,1.5\n2001,2.5\n2002,3.5\n",
        ";;v;w\n2000;Januar;1,5;1\n2001;Januar;2,5;1\n2002;Januar;3,5;1\n2002;März;;1\n",
        "year,v,flag,w,flag\n2000,1.5,,2,e\n2001,2.5,p,3,\n2002,3.5,p,3,\n",
        "year,v\n2000/01,1.5\n2001/02,2.5\n2002/03,3.5\n",
        "item,2000-01,2001-02,2002-03\nv,1.5,2.5,3.5\n",
        "item,1998,1999,2000,2001,2002\nv,no data,no data,1.5,2.5,3.5\n",
    ],
)
def test_other_offices(read, text):
    assert series(read(text), "v") == [YEARS, GDP]
