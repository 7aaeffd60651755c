import datetime
import warnings

import numpy as np
import openpyxl
import pytest

import xwarp
from tests.helpers import DATA
from xwarp._labels import limits

CLEAN = "age,Zoë,Bea\n1,74.5,-3\n1.5,,1250.25\n2,86,0.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VALUES = [[74.5, np.nan, 86], [-3, 1250.25, 0.5]]


def assert_clean(data):
    assert data.dims == ("curve", "time")
    assert (data.curve.values.tolist(), data.time.values.tolist()) == (["Zoë", "Bea"], [1, 1.5, 2])
    np.testing.assert_array_equal(data, VALUES)


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "semicolons": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1250", "1.250"),
    "quoted thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "blank thousands": SEMICOLONS.replace("1250", "1\u00a0250"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and commas": SEMICOLONS.replace(";", "\t"),
    "blanks": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title": "Heights\n" + CLEAN,
    "padded title": "Heights,,\n,,\n" + CLEAN,
    "title with a comma": "Heights, in cm\n" + CLEAN,
    "wide title": "Heights, in cm, of girls\n\n" + CLEAN,
    "comma title over semicolons": "Heights, in cm\nOslo, 2020\n" + SEMICOLONS,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "unicode minus": CLEAN.replace("-", "−"),
    **{
        f"missing {word}": CLEAN.replace(",,", f",{word},")
        for word in ("NA", "n/a", "NaN", "#N/A", "-", "NULL", ".")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_equal_the_clean_file(read, form):
    assert_clean(read(FORMS[form]))


def test_legacy_code_pages_are_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="cp1252.*encoding="):
        assert_clean(read(CLEAN.encode("cp1252")))
    russian = CLEAN.replace(
        "age,Zoë,Bea", "возраст ребёнка,Рост старшей девочки,Рост младшей девочки"
    )
    with warnings.catch_warnings(action="ignore"):
        assert read(russian.encode("cp1251")).curve[0] == "Рост старшей девочки"
    assert_clean(read(CLEAN.encode("mac_roman"), encoding="mac_roman"))


@pytest.mark.filterwarnings("ignore:.*is not Unicode")
@pytest.mark.parametrize("rows", [3, 3000])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("cp1252", name) for name in ("Größe", "Niño", "Søren", "price €", "core (°C)")),
        ("cp1251", "Температура"),
        ("cp1253", "θερμοκρασία"),
        ("utf-8", "±≈§¶ <=> @#$%^&*"),
        ("utf-16-le", "温度"),
    ],
)
def test_a_few_letters_among_many_numbers_keep_their_encoding(read, encoding, name, rows):
    lines = [f"time,{name},b", *(f"{k},{(k + 5) ** 2 % 7}.5,{k % 3}" for k in range(rows))]
    assert read("\r\n".join(lines).encode(encoding)).curve[0] == name


def test_other_layouts(read):
    assert_clean(read("child,1,1.5,2\nZoë,74.5,,86\nBea,-3,1250.25,0.5\n", curves="rows"))
    long = "Note, Child ,AGE,Height\nx,Zoë,2,86\n,Zoë,1,74.5\n"
    long += ",Bea,1,-3\n,Bea,1.5,1250.25\n,Bea,2,0.5\n"
    assert_clean(read(long, curve="child", time="age", value="height"))
    both = read("id,t,hip,knee\n007,0,1,2\n007,1,3,4\n7,0,5,6\n", curve="id")
    assert both.sel(curve="007", channel="knee").values.tolist() == [2, 4]
    assert read("0,1,2\n1,3,4\n", header=0).values.tolist() == [[1, 3], [2, 4]]
    assert read(",1990,1991\n0,1,2\n1,3,4\n").curve.values.tolist() == ["1990", "1991"]


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Heights"],
        [],
        [None, "age", "Zoë", "Bea"],
        [None, 1, 74.5, -3],
        [None, 1.5, "n/a", 1250.25],
        [None, 2, "86", 0.5],
    ]:
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert_clean(xwarp.read_table(path))
    dated = book.create_sheet("Dated")
    for row in [
        ["day", "a"],
        [datetime.datetime(2024, 2, 1), 1],
        [datetime.datetime(2024, 2, 2, 12), 2],
    ]:
        dated.append(row)
    book.save(path)
    with pytest.raises(ValueError, match=r"several sheets.*sheet="):
        xwarp.read_table(path)
    assert xwarp.read_table(path, sheet="dated").time[1] == np.datetime64("2024-02-02T12")


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        ("2024-02-01", "2024-02-13", {}),
        ("2024/2/1", "2024/2/13", {}),
        ("20240201", "20240213", {}),
        ("01/02/2024", "13/02/2024", {}),
        ("2/1/24", "2/13/24", {}),
        ("1.2.2024", "13.2.2024", {}),
        ("1 Feb 2024", "13-Feb-24", {}),
        ("2/1/2024 12:00 AM", "2/13/2024 0:00", {}),
        ("2024-02-01T01:00+01:00", "2024-02-13T00:00Z", {}),
        ("01/02/2024", "2024-02-13", {"dayfirst": True}),
    ],
)
def test_dates(read, first, second, options):
    time = read(f"date,a\n{first},1\n{second},2\n", **options).time
    np.testing.assert_array_equal(time, np.array(["2024-02-01", "2024-02-13"], "M8[s]"))


def test_clock_times(read):
    assert (read("t,a\n9:30,1\n10:00:30,2\n").time / np.timedelta64(1, "m")).values.tolist() == [
        570,
        600.5,
    ]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("date,a\n01/02/2024,1\n02/02/2024,2\n", {}, "row 2.*day or the month.*dayfirst="),
        ("date,a\n2024-02-01,1\n2024-02-30,2\n", {}, "'2024-02-30' in row 3.*not a time"),
        ("Title\n\n" + CLEAN.replace("86", "tall"), {}, "'tall' in row 6, column 'Zoë'"),
        (CLEAN.replace("1.5,", ","), {}, "time is missing in row 3"),
        (CLEAN.replace("1.5", "1"), {}, "repeated, in rows 2 and 3"),
        (CLEAN.replace("74.5", "74,5"), {}, "row 2, column 4 has no name"),
        ('t,a\n1,"1,234"\n2,"2,500"\n', {}, "decimals or thousands.*decimal="),
        ("t;a\n1;1.234\n2;2.500\n", {}, "decimals or thousands"),
        ("t;a\n1;1.5\n2;2,5\n3;3,5\n", {}, "'1.5' in row 2"),
        ("0,1,2\n1,3,4\n2,5,6\n", {}, "header="),
        ("id,t,y\na,1,2\nb,1,3\n", {}, "long table"),
        (
            "id,t,y\na,1,2\na,1.0,3\n",
            {"curve": "id"},
            "id 'a' with t '1.0' is repeated, in rows 2 and 3.*curve=",
        ),
        ("id,t,y\na,1,2\n,2,3\n", {"curve": "id"}, "name is missing in row 3"),
        (CLEAN, {"time": "year"}, "No column is named 'year'"),
        ('t,a\n1,"2\n2,3\n3,4\n', {}, "quote"),
        (b"t,a\n1,2\n2,\xe9\n", {"encoding": "utf-8"}, "Cannot read.*as utf-8"),
        ("", {}, "no table"),
        pytest.param((DATA / "format_1.nc").read_bytes(), {}, "not a text table", id="NetCDF"),
        (b"PK\x03\x04junk", {}, "not an xlsx"),
    ],
)
def test_doubts_are_refused_with_their_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_size_limits(read, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(ValueError, match="too large"):
        xwarp.read_table(tmp_path / "huge.csv")
    one_long = "".join(f"c{k},{k},1\nlong,{k},1\n" for k in range(8000))
    with pytest.raises(ValueError, match=r"8,001 curves by 8,000 times.*too large"):
        read("id,t,y\n" + one_long, curve="id")
