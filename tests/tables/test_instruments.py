"""Tables as instruments and people write them."""

import bz2
import gzip
import io
import lzma
import re
import tracemalloc
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import xwarp
from xwarp._labels import limits
from xwarp._tables import numbers

VALUES = np.array([[1, 4, 9, 3, 2], [2, 3, 8, 7, 1], [1, 2, 5, 9, 4], [3, 1, 2, 8, 6]]) / 4
TIMES = [0, 5, 10, 15, 20]


def rows(form="{t},{v}", times=TIMES, **columns):
    """`columns` are more fields of the form, each with a cell for each row."""
    return "".join(
        form.format(t=t, k=k, v=",".join(map(str, v)), **{n: c[k] for n, c in columns.items()})
        + "\n"
        for k, (t, v) in enumerate(zip(times, VALUES.T, strict=True))
    )


PLAIN = "time,a,b,c,d\n" + rows()


def read_and_hear(read, content, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return read(content, **options), " ".join(str(one.message) for one in said)


def assert_curves(data, names="abcd"):
    assert data.curve.values.tolist() == list(names)
    np.testing.assert_array_equal(data.time, TIMES)
    np.testing.assert_array_equal(data, VALUES)


DRESSED = {
    "row index": (",time,a,b,c,d\n" + rows("{k},{t},{v}"), ""),
    "counter": ("No.,Elapsed,a,b,c,d\n" + rows("{k},{t},{v}"), "count of the rows.*'No.'"),
    "time last": ("a,b,c,d,Time (s)\n" + rows("{v},{t}"), ""),
    "second time": ("t,Time [ms],a,b,c,d\n" + rows("{t},{t}000,{v}"), "other times"),
    "temperature": ("t,Temp,a,b,c,d\n" + rows("{t},30.{k},{v}"), "temperature.*'Temp'"),
    "summaries": (
        "t,a,b,c,d,Average,SEM\n" + rows("{t},{v},{m},0.1", m=VALUES.mean(axis=0)),
        "'Average', 'SEM'",
    ),
    "notes": ("t,a,b,c,d,remark\n" + rows("{t},{v},fine"), "no numbers.*'remark'"),
    "settings": ("Rate:,5,5,5,5\nGain:,1,1,1,1\n" + PLAIN, ""),
    "wide title": ("Run,7,of,May,the,third,floor\n" + PLAIN, ""),
    "comments": ("# one, two\n# " + PLAIN.replace("10,", "# paused\n10,") + "# end\n", ""),
    "blanks": ("# by hand\n# " + PLAIN.replace(",", " "), ""),
    "total": (PLAIN + "Sum,4,5,5,5\n", "row 7 .'Sum'"),
    "means set off": (PLAIN + "\nslope,4,5,5,5\nfit,1,1,1,1\n", "row 8 .'slope'. and 1 more"),
    "footer": (PLAIN + "Exported by the reader\n", ""),
    "second table": (PLAIN + "\nGFP\n" + PLAIN, "row 10 .* and 4 more"),
    "page break": (PLAIN.replace("10,", "time,a,b,c,d\n10,"), ""),
    "stopped early": (PLAIN + "0,,,,\n0,,,,\n", ""),
    "R's row names": (
        '"time" "a" "b" "c" "d"\n' + rows('"{n}" {t} {v}', n="12345").replace(",", " "),
        "",
    ),
    "table of settings": ("rate,frames,markers,units,first\n100,5,4,mm,1\n" + PLAIN, ""),
    "spreads": ("t,a,b,c,d,a SD,b_sem\n" + rows("{t},{v},0.{k},0.1"), "spread.*'a SD', 'b_sem'"),
    "extremes": ("t,a,b,c,d,Max\n" + rows("{t},{v},{m}", m=VALUES.max(axis=0)), "summary.*'Max'"),
    "pandas' index name": (",a,b,c,d\ntime,,,,\n" + rows(), ""),
}


@pytest.mark.parametrize("name", DRESSED)
def test_what_surrounds_the_curves_is_left_out(read, name):
    content, warning = DRESSED[name]
    data, said = read_and_hear(read, content)
    assert_curves(data)
    assert re.search(warning, said) if warning else not said


@pytest.mark.parametrize("units", ["min,mV,mV,mV,mV", "[min],[mV],[mV],[mV],[mV]", ",mV,mV,mV,mV"])
def test_a_row_of_units(read, units):
    for options in ({}, {"header": 1}, {"time": "time"}):
        data = read(f"time,a,b,c,d\n{units}\n" + rows(), **options)
        assert_curves(data)
        assert (data.units, data.time.attrs.get("units")) == (
            "mV",
            "min" if "min" in units else None,
        )


def test_units_in_the_cells(read):
    data = read(re.sub(r"(?m)^(\d+),", r"\1 s,", re.sub(r"(\.\d+)", r"\1%", PLAIN)))
    assert_curves(data)
    assert (data.units, data.time.units) == ("%", "s")


@pytest.mark.parametrize(
    ("header", "names", "fact", "values"),
    [
        (",x,,y,\nt,1,2,1,2", ["x 1", "x 2", "y 1", "y 2"], "group", "xxyy"),
        ("t,x,x,y,y\n,p,q,p,q", ["x p", "x q", "y p", "y q"], "group", "pqpq"),
        ("t,x,,y,", ["x 1", "x 2", "y 1", "y 2"], "group", "xxyy"),
        ("t,a,b,c,d\nsex,F,M,M,F", "abcd", "sex", "FMMF"),
        ("dose (mg),0,1,2,4\nt,a,b,c,d", "abcd", "dose_(mg)", [0, 1, 2, 4]),
    ],
)
def test_other_rows_of_the_header_tell_curves_apart(read, header, names, fact, values):
    data, _ = read_and_hear(read, f"{header}\n" + rows())
    assert_curves(data, names)
    assert data[fact].values.tolist() == list(values)


def test_a_row_for_each_curve(read):
    lines = [
        f"{name},{arm},{','.join(map(str, v))}"
        for name, arm, v in zip("abcd", "xxyy", VALUES, strict=True)
    ]
    table = "\n".join(["subject,arm,0,5,10,15,20", *lines, "", "End:,noon"])
    data = read(table, curves="rows")
    assert_curves(data)
    assert data.arm.values.tolist() == list("xxyy")
    assert read(table, curves="rows", exclude="b").curve.values.tolist() == list("acd")
    with pytest.warns(UserWarning, match="each row is read as a curve"):
        assert read(table).identical(data)


def test_years_by_months(read):
    table = pd.DataFrame(VALUES, [1990, 1991, 1992, 1993], ["Nov", "Dec", "Jan", "Feb", "Mar"])
    data, _ = read_and_hear(read, table.assign(Annual=9).to_csv(index_label="Year"))
    assert data.time.values.tolist() == [11, 12, 13, 14, 15]
    np.testing.assert_array_equal(data, VALUES)


def dates(*texts):
    return np.array(texts, "M8[us]")


def minutes(*counts):
    return np.array(np.round(np.multiply(counts, 60e6)), "m8[us]")


@pytest.mark.parametrize(
    ("written", "options", "expected"),
    [
        ("Day 1|day 2|Day 10", {}, [1, 2, 10]),
        ("t0|t1|t2", {}, [0, 1, 2]),
        ("0|2h|4.5h", {}, [0, 2, 4.5]),
        ("30 min|1 h|1h30m", {}, minutes(30, 60, 90)),
        ("11:30 AM|12:00 PM|1 pm", {}, minutes(690, 720, 780)),
        ("22:00|23:00|00:00|1:00", {}, minutes(1320, 1380, 1440, 1500)),
        ("11:00 PM|11:30 PM|12:00 AM|12:30 AM", {}, minutes(1380, 1410, 1440, 1470)),
        ("23:00:00|24:00:00|1.01:00:00", {}, minutes(1380, 1440, 1500)),
        ("40:00|55:00|1:10:00", {}, minutes(40, 55, 70)),
        ("0:01.5|0:03.0|1:00.0", {}, minutes(0.025, 0.05, 1)),
        ("0:30|1:00|75:00", {"time_format": "%M:%S"}, minutes(0.5, 1, 75)),
        ("930|945|1000|1015", {}, minutes(570, 585, 600, 615)),
        ("930|1000|1200", {"time_format": "%H%M"}, minutes(570, 600, 720)),
        ("100|200|300|500", {}, [100, 200, 300, 500]),
        ("January|Feb|SEPT", {}, [1, 2, 9]),
        ("30-Dec|31-Dec|1-Jan|2-Jan", {}, [364, 365, 366, 367]),
        ("Feb 28|Feb 29|Mar 1", {}, [59, 60, 61]),
        ("28/02|01/03|02/03", {"time_format": "%d/%m"}, [59, 60, 61]),
        ("02-27|02-28|03-01", {}, [58, 59, 60]),
        ("86400|90000", {"time_format": "unix"}, dates("1970-01-02", "1970-01-02T01")),
        ("Nov-99|Dec-99|Jan-00", {}, dates("1999-11", "1999-12", "2000-01")),
        pytest.param(
            "Nov 1659|Dec 1659|Jan 1660",
            {},
            dates("1659-11", "1659-12", "1660-01"),
            marks=pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 parses to nanoseconds"),
        ),
        ("199911|199912|200001", {}, dates("1999-11", "1999-12", "2000-01")),
        ("1999.11|1999.12|2000.01", {}, dates("1999-11", "1999-12", "2000-01")),
        ("11/1999|12/1999|1/2000", {}, dates("1999-11", "1999-12", "2000-01")),
        ("1999.5|2000.25|2000.75", {}, [1999.5, 2000.25, 2000.75]),
        ("1999364|1999365|2000001", {}, dates("1999-12-30", "1999-12-31", "2000-01-01")),
        ("2000100|2000200|2000300", {}, [2000100, 2000200, 2000300]),
        ("2020-W52|2020-W53|2021-W01", {}, dates("2020-12-21", "2020-12-28", "2021-01-04")),
        ("2020Q3|2020 Q4|Q1 2021", {}, dates("2020-07", "2020-10", "2021-01")),
        ("202401312330|202402010000", {}, dates("2024-01-31T23:30", "2024-02-01")),
        ("45292|45293.5", {"time_format": "excel"}, dates("2024-01-01", "2024-01-02T12")),
        ("20240101|20240102", {"time_format": "number"}, [20240101, 20240102]),
        (
            "2024-01-01 10:00 UTC+02:00|2024-01-02 10:00 GMT-3",
            {},
            dates("2024-01-01T08", "2024-01-02T13"),
        ),
    ],
)
def test_times_as_they_are_written(read, written, options, expected):
    lines = (f"{time},{k},1" for k, time in enumerate(written.split("|")))
    np.testing.assert_array_equal(read("\n".join(["when,a,b", *lines]), **options).time, expected)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Year,Month,Day,Hour,a|2023,12,31,23,1|2024,1,1,0,2", {}),
        ("YY,MM,DD,hh,a|23,Dec,31,23,1|24,Jan,1,0,2", {}),
        ("#YY MM DD hh mm a|#yr mo dy hr mn m/s|2023 12 31 23 00 1|2024 01 01 00 00 2", {}),
        ("year,doy,hour,a|2023,365,23,1|2024,1,0,2", {}),
        ("Date,Time,a|31.12.2023,23:00,1|01.01.2024,00:00,2", {}),
        ("a,Tag,Uhr|1,2023-12-31,11:00 PM|2,2024-01-01,12:00 AM", {"time": ["Tag", "Uhr"]}),
    ],
)
def test_times_over_several_columns(read, table, options):
    data = read(table.replace("|", "\n"), **options)
    np.testing.assert_array_equal(data.time, dates("2023-12-31T23", "2024-01-01"))
    assert data.values.tolist() == [[1, 2]]


def test_each_night_of_a_long_table_runs_past_midnight(read):
    table = "id,t,y|a,22:00,1|a,23:00,2|a,0:00,3|a,1:00,4|b,0:00,5|b,1:00,6|b,2:00,7"
    data = read(table.replace("|", "\n"), curve="id")
    assert data.sel(time="24h").values.tolist() == [3, 5]


@pytest.mark.parametrize(
    ("content", "warning", "options"),
    [
        (PLAIN.replace("2.25", "-999", 1), "-999 occurs once.*missing=-999", {"missing": -999}),
        (PLAIN.replace("2.25", "9999.0", 1), "missing=9999", {"missing": ["9999", "x"]}),
        (PLAIN.replace("2.25", "#VALUE!", 1), "'#VALUE!'.*row 4, column 'a'", {"missing": "#*"}),
    ],
)
def test_likely_codes_for_missing_values(read, content, warning, options):
    with pytest.warns(UserWarning, match=warning):
        read(content)
    data = read(content, **options)
    assert np.argwhere(data.isnull().values).tolist() == [[0, 2]]


@pytest.mark.parametrize(
    ("content", "warning", "options"),
    [
        ("t,a,b,c,d,p\n" + rows("{t},{v},101{k}"), "Unlike.*'p'.*exclude=", {"exclude": "P"}),
        ("a,b,c,d\n" + rows("{v}"), "out of order.*time='none'", {"time": "none"}),
        ("t,a,b,c,d\n" + rows("0:{t:02},{v}"), "hours and minutes", {"time_format": "%H:%M"}),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(read, content, warning, options):
    with pytest.warns(UserWarning, match=warning):
        read(content)
    np.testing.assert_array_equal(read(content, **options), VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("\n10,", "\nten,"), "'ten' in row 4.*not a time"),
        (PLAIN.replace("\n0,", "\n,"), "time is missing in row 2"),
        (PLAIN.replace("\n20,", "\nlast,"), "'last' in row 6"),
        (PLAIN.replace("0.25,0.5,0.25,0.75", "<1,<1,<1,<1"), "'<1' in row 2.*missing="),
        (PLAIN.replace("2.25", "2.25 kg", 1), "'2.25 kg' in row 4"),
        ("t;a\n0;950\n1;1,100\n2;1,250\n", "decimals or thousands"),
        ("who,before,after\ns1,1,2\ns2,3,4\n", "holds names"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "damaged"),
    ],
)
def test_what_cannot_be_placed_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_long_tables_facts_become_coordinates(read):
    table = pd.DataFrame(VALUES, pd.Index(list("abcd"), name="id"), pd.Index(TIMES, name="day"))
    long = table.stack().rename("flow m3/s").reset_index()
    long.insert(1, "dose", long.id.map({"a": 1, "b": 1, "c": 5, "d": 5}))
    data = read(long.assign(arm=np.where(long.dose > 1, "high", "low")).to_csv(), curve="id")
    assert_curves(data)
    assert (data.dose.values.tolist(), data.arm[2].item()) == ([1, 1, 5, 5], "high")
    assert (data.name, data.long_name) == ("flow m3_s", "flow m3/s")
    assert data.warp.fit().warp.compare(by="arm").group_mean.sizes["arm"] == 2


def test_labels_that_look_alike(read):
    with pytest.warns(UserWarning, match="look the same"):
        merged = read("id,t,y\nZoë 1,0,1\nZoe\u0308\u00a01\u200b,1,2\n", curve="id")
    assert merged.values.tolist() == [[1, 2]]
    with pytest.warns(UserWarning, match="'p1' and 'P1'"):
        assert len(read("id,t,y\np1,0,1\nP1,1,2\n1.1,0,1\n11,0,1\n", curve="id")) == 4


def test_own_times_cost_memory_in_proportion_to_the_rows(read):
    times = np.sort(np.random.default_rng(0).uniform(0, 10, (300, 50))).round(7)
    table = pd.DataFrame({"id": np.arange(300).repeat(50), "t": times.ravel()})
    content = table.assign(y=table.t**2).sample(frac=1, random_state=0).to_csv(index=False)
    tracemalloc.start()
    data = read(content, curve="id")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * len(content)
    np.testing.assert_array_equal(data.time, times[data.curve.astype(int)])
    np.testing.assert_allclose(data, data.time**2)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("t1,p,t2,q", ["p", "q"]),
        ("x,y,x,y", ["y 1", "y 2"]),
        ("p,,q,\nnm,Abs,nm,Abs", ["p Abs", "q Abs"]),
        ("p_time,p_force,q_time,q_force", ["p_force", "q_force"]),
    ],
)
def test_pairs_of_columns(read, header, names):
    data = read(f"{header}\n0,1,0.5,4\n1,2,1.5,5\n,,2.5,6\n")
    assert data.curve.values.tolist() == names
    np.testing.assert_array_equal(data, [[1, 2, np.nan], [4, 5, 6]])
    np.testing.assert_array_equal(data.time, [[0, 1, np.nan], [0.5, 1.5, 2.5]])


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files(read, compress, monkeypatch):
    assert_curves(read(compress(PLAIN.encode())))
    monkeypatch.setattr("xwarp._tables.cells.MOST_BYTES", 5000)
    with pytest.raises(ValueError, match=r"unpacks to.*too large"):
        read(compress(PLAIN.encode() + b"\n" * 9000))


def test_a_curve_in_each_file(tmp_path):
    names = ["run2", "run9", "run10", "run11"]
    for name, values in zip(names, VALUES, strict=True):
        pd.DataFrame({"t": TIMES, "force": values}).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "notes.md").write_text("No table")
    assert_curves(xwarp.read_table(tmp_path), names)
    assert xwarp.read_table(tmp_path, exclude="run9").curve.size == 3
    assert xwarp.read_table([tmp_path / "run9.csv", tmp_path / "run2.csv"]).curve[0] == "run9"
    (tmp_path / "run3.csv").write_text("t,force\n0,1\n1,oops\n")
    with pytest.raises(ValueError, match=r"run3\.csv: 'oops'"):
        xwarp.read_table(tmp_path)


def workbook(*lines, time_format="General"):
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    for cell in book.active["A"]:
        cell.number_format = time_format
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def with_sheet(content, change):
    source = zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(
                name, change(source.read(name)) if "sheet1" in name else source.read(name)
            )
    return buffer.getvalue()


def test_a_workbooks_hours_run_past_24(read):
    content = workbook(["t", "a"], [0.5, 1], [1, 2], [1.25, 3], time_format="h:mm:ss")
    np.testing.assert_array_equal(read(content).time, minutes(720, 1440, 1800))


def test_bad_workbooks(read, monkeypatch):
    good = workbook(["t", "a"], [0, 1], [1, 2])
    with pytest.raises(ValueError, match=r"row 3, column 'a'.*formula without a value"):
        read(workbook(["t", "a"], [0, 1], [1, "=B2*2"]))
    for broken in (with_sheet(good, lambda xml: xml[:-40]), good[:-40]):
        with pytest.raises(ValueError, match="damaged"):
            read(broken)
    monkeypatch.setattr("xwarp._tables.workbook.MOST_BYTES", 10**5)
    with pytest.raises(limits.TooLarge, match="unpacks to"):
        read(with_sheet(good, lambda xml: xml + b" " * 10**5))


@pytest.mark.parametrize("names", ["a,b,c,37°C", "a,b,c,Age group", "Max,Sue,SE,n", "mm,min,hr,x"])
def test_a_name_alone_drops_no_curve(read, names):
    assert_curves(read(f"year,{names}\n" + rows()), names.split(","))


def test_a_summary_that_the_values_do_not_bear_out_is_only_reported(read):
    with pytest.warns(UserWarning, match="named like summaries: 'std1'"):
        assert len(read("t,a,b,c,std1\n" + rows())) == 4


def test_a_long_tables_total_is_left_out_and_its_first_row_is_not(read):
    table = "id,t,y\na,0,1\na,1,2\nb,0,3\nb,1,4\n"
    with pytest.warns(UserWarning, match="'Total'"):
        assert read(table + "Total,2,10\n", curve="id").shape == (2, 2)
    with pytest.raises(ValueError, match="time is missing in row 2"):
        read(table.replace("a,0", "a,NA"), curve="id")


def test_a_second_table_with_the_same_times_is_not_joined_to_the_first(read):
    second = "time,a,b,c,d\n" + rows().replace(".", "")
    curves, said = read_and_hear(read, f"{PLAIN}\nFluorescence\n{second}")
    np.testing.assert_array_equal(curves, VALUES)
    assert "header=" in said
    assert read(f"{PLAIN}\nFluorescence\n{second}", header=9).max() > 100


def test_several_columns_name_a_curve(read):
    names = [("Ann", 1), ("Ann", 2), ("Bob", 1), ("Bob", 2)]
    lines = [
        f"{who},{trial},{t},{v}\n"
        for (who, trial), values in zip(names, VALUES, strict=True)
        for t, v in zip(TIMES, values, strict=True)
    ]
    curves = read("who,trial,time,force\n" + "".join(lines), curve=["who", "trial"])
    np.testing.assert_array_equal(curves, VALUES)
    assert curves.who.values.tolist() == ["Ann", "Ann", "Bob", "Bob"]


def test_blank_labels_are_not_filled_from_their_neighbours(read):
    labels = ["North,Aland,5", "South,Aland,", ",Borea,7", ",Cyra,8"]
    lines = [f"{one},{','.join(map(str, v))}\n" for one, v in zip(labels, VALUES, strict=True)]
    dates = ",".join(f"2021-03-0{day}" for day in range(1, 6))
    curves = read(f"region,land,lat,{dates}\n" + "".join(lines), curves="rows")
    assert curves.curve.values.tolist() == ["North Aland", "South Aland", "Borea", "Cyra"]


def test_merged_names_survive_beside_a_counter(read):
    content = "Frame,Time,hip,,toe,\n,,x1,y1,x2,y2\n" + rows("{k},{t},{v}")
    curves, _ = read_and_hear(read, content)
    assert curves.time.values.tolist() == TIMES
    assert curves.group.values.tolist() == ["hip", "hip", "toe", "toe"]


def by_rows(names="abcd", header="well,0,5,10,15,20", factor=1):
    lines = [
        f"{name},{','.join(map(str, factor * v))}" for name, v in zip(names, VALUES, strict=False)
    ]
    return "\n".join([header, *lines]) + "\n"


@pytest.mark.parametrize("between", ["", "\n", "GFP\n", "\nGFP\n\n"])
@pytest.mark.parametrize("header", ["well,0,5,10,15,20", "well,1,6,11,16,21"])
def test_a_second_read_with_a_row_for_each_curve_stays_apart(read, between, header):
    content = by_rows() + between + by_rows("xbcd", header, factor=2)
    first, said = read_and_hear(read, content, curves="rows")
    assert_curves(first)
    second = read(content, curves="rows", header=int(re.search(r"header=(\d+)", said)[1]))
    np.testing.assert_array_equal(second, 2 * VALUES)


@pytest.mark.parametrize("between", ["well,0,5,10,15,20\n", "\nwell,0,5,10,15,20\n", "\nTreated\n"])
def test_rows_of_new_curves_go_on_below_a_title_or_the_same_header(read, between):
    assert_curves(read(by_rows().replace("c,", between + "c,"), curves="rows"))


def test_each_row_of_values_may_have_a_row_of_times(read):
    data = read("Time,0,5,10\na,1,2,3\n\nTime,0,6,10\nb,4,5,7\n", curves="rows")
    np.testing.assert_array_equal(data, [[1, 2, np.nan, 3], [4, np.nan, 5, 7]])


def test_all_columns_that_name_a_row_become_facts(read):
    content = by_rows(["s1,1", "s1,2", "s2,1", "s2,2"], "subject,trial,0,5,10,15,20")
    data = read(content, curves="rows")
    assert_curves(data, ["s1 1", "s1 2", "s2 1", "s2 2"])
    assert data.subject.values.tolist() == ["s1", "s1", "s2", "s2"]
    assert data.trial.values.tolist() == [1, 2, 1, 2]
    with pytest.raises(ValueError, match="curves='rows' in place of curve="):
        read(content, curve=["subject", "trial"])


LONG = "Well,Time [h],OD (AU)\n" + "".join(
    f"{name},{t},{value}\n"
    for name, values in zip("abcd", VALUES, strict=True)
    for t, value in zip(TIMES, values, strict=True)
)


@pytest.mark.parametrize("between", ["", "\n", "\nResults\n"])
def test_results_below_a_long_table_are_no_samples(read, between):
    results = "Well,Max,Lag\na,9,3.5\nb,8,4.5\nc,9,3\n"
    data, said = read_and_hear(read, LONG + between + results, curve="Well")
    assert_curves(data)
    assert "no part of the table" in said


def test_units_in_the_names(read):
    data = read(LONG, curve="Well")
    assert data.attrs == {"long_name": "OD", "units": "AU"}
    assert data.time.attrs == {"long_name": "Time", "units": "h"}
    assert read(PLAIN.replace("time", "time (local)")).time.attrs == {"long_name": "time (local)"}


def test_settings_beside_the_table_are_no_curve(read):
    side = [",gain,5", ",,", ",,", ",,", ",,"]
    data, said = read_and_hear(read, "t,a,b,c,d,,Setting,Value\n" + rows("{t},{v},{s}", s=side))
    assert_curves(data)
    assert "'Setting', 'Value'" in said


def test_the_time_after_a_counter_keeps_its_own_name(read):
    header = ",Name,P,P,Q,Q\nFrame,Time (s),X,Y,X,Y\n"
    data, _ = read_and_hear(read, header + rows("{k},{t},{v}"))
    assert_curves(data, ["P X", "P Y", "Q X", "Q Y"])
    assert data.time.attrs == {"long_name": "Time", "units": "s"}


def test_a_late_number_settles_the_decimal_mark(read, monkeypatch):
    monkeypatch.setattr(numbers, "_AT_ONCE", 4)
    content = "t\ta\tb\n" + "".join(f"{k}\t1,250\t2\n" for k in range(9))
    with pytest.raises(ValueError, match="'1,250' in row 2, column 'a' has decimals or thousands"):
        read(content)
    assert read(content + "9\t0,5\t2\n").sel(curve="a").values.tolist() == [1.25] * 9 + [0.5]


def test_repeated_numbers_take_little_memory(read):
    content = "t," + ",".join(f"c{k}" for k in range(200)) + "\n"
    content += "".join(f"{k}" + f", {k % 97 / 7:.6f}" * 200 + "\n" for k in range(1000))
    tracemalloc.start()
    data = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60 * data.size  # a text of its own takes 57 bytes


def test_a_remark_amid_a_single_curve_does_not_end_it(read):
    data = read("time,signal\n0,1\n1,4\nEvent,injection\n2,9\n3,3\n")
    assert data.values.tolist() == [[1, 4, 9, 3]]


def test_files_may_differ_in_whether_a_name_holds_its_unit(tmp_path):
    for name, header in ("a", "Time (s),v"), ("b", "time,v"):
        (tmp_path / f"{name}.csv").write_text(f"{header}\n0,1\n1,2\n2,4\n")
    with pytest.warns(UserWarning, match="name their times differently"):
        data = xwarp.read_table(tmp_path)
    assert data.values.tolist() == [[1, 2, 4]] * 2
    assert data.time.units == "s"


@pytest.mark.parametrize("footer", ["PARAMETERS", "PARAMETERS,,,,", "User,Ann\nGain,60"])
@pytest.mark.filterwarnings("ignore:Left out")
def test_a_footer_is_no_well_but_an_empty_well_is(read, footer):
    wells = "well,0,5,10,15\nA1,1,2,3,4\nA2,2,3,4,5\nA3,,,,\n"
    assert read(wells + footer, curves="rows").curve.values.tolist() == ["A1", "A2", "A3"]


def test_a_repeated_time_in_a_pair_of_columns_is_named(read):
    lines = [f"{k},{k * k},{min(k, 3) if k < 5 else k},{2 * k}" for k in range(8)]
    with pytest.raises(ValueError, match="x2 '3' is repeated"):
        read("\n".join(["x1,y1,x2,y2", *lines]))


@pytest.mark.parametrize(
    ("slip", "warning"), [("South\xa0field", None), ("Soth field", "'Soth field'")]
)
def test_a_slip_in_one_cell_never_loses_a_fact_silently(read, slip, warning):
    sites = {"a": "North field", "b": "South field", "c": "South field"}
    lines = [f"{plant},{site},{day},{day**2}" for plant, site in sites.items() for day in range(4)]
    table = "\n".join(["plant,site,day,height", *lines]).replace("South field", slip, 1)
    with pytest.warns(UserWarning, match=warning or "merged"):
        data = read(table, curve="plant", time="day", value="height")
    assert warning or len(set(data.site.values)) == 2
