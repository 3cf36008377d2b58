import bz2
import datetime
import gzip
import io
import pickle
import re
import struct
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import scipy.io
import xlwt
from pandas.testing import assert_frame_equal

import flexdemand as fd
from flexdemand.data import limits
from flexdemand.data.files import opening
from flexdemand.studies.data import markets_of
from flexdemand.studies.file import Study

pytestmark = pytest.mark.filterwarnings("error::flexdemand.FlexdemandWarning")

CARS = pd.DataFrame(
    {
        "year": [1998, 1998, 1998, 1999],
        "country": ["España", "España", "Italy", "Italy"],
        "model": ["007", "010", "007", "007"],
        "price": [1.234, 2.5, 0.0, 1234.5],
        "pop": [40, 40, 56, 57],
    }
)
ROLES = {"market_ids": ["year", "Country"], "product_ids": "model", "firm_ids": "model", "market_size": "pop / 4"}
NAMED = CARS.rename(columns={"model": "product_ids"}).assign(
    market_ids=["1998/España", "1998/España", "1998/Italy", "1999/Italy"],
    firm_ids=CARS.model,
    market_size=[10, 10, 14, 14.25],
)


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("cars")
    for row, cells in enumerate([frame.columns, *frame.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": lambda frame, path: frame.astype({"year": "float32", "country": "category"}).to_parquet(path),
    "feather": pd.DataFrame.to_feather,
    "stata": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "old stata": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "merged ids": lambda frame, path: frame.set_index(["year", "country", "model"]).to_excel(path, engine="openpyxl"),
    "xls": write_xls,
    "sas": pyreadstat.write_sas7bdat,
    "sas transport": pyreadstat.write_xport,
    "spss": pyreadstat.write_sav,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cars"  # without a suffix, so that only the contents can tell


@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_gives_the_same_table_and_roles(writer, path):
    WRITERS[writer](CARS, path)
    for content in (path.read_bytes(), gzip.compress(path.read_bytes())):
        path.write_bytes(content)
        found = fd.read_table(path, columns=ROLES)
        assert_frame_equal(found.astype({"year": int, "country": str}) if writer == "parquet" else found, NAMED)


@pytest.mark.parametrize("writer", [name for name in WRITERS if name != "csv"])
def test_a_file_cut_short_is_refused(writer, path):
    WRITERS[writer](pd.concat([CARS] * 50, ignore_index=True), path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 + 1])
    with pytest.raises(fd.InputError, match="damaged"):
        fd.read_table(path)


@pytest.mark.parametrize("written", ["week:store", "Week, store", "week store", "week#store", ("week", "store")])
def test_the_parts_of_an_id_stay_as_written(written, path):
    path.write_text("week,store,units\n2020.1,01,3\n2020.10,01,4\n2020.1,1,5\n2020.1,,6\n")
    ids = fd.read_table(path, columns={"market_ids": written})["market_ids"]
    assert ids.fillna("none").tolist() == ["2020.1/01", "2020.10/01", "2020.1/1", "none"]


def test_arithmetic_reads_the_files_own_names(path):
    path.write_text("Sales value;units;prices\n3,5;2;1\n9;4;1\n")
    columns = {"prices": "`Sales value` / Units", "quantities": "units", "market_size": 100, "z": "-(prices + 1)**2"}
    assert fd.read_table(path, columns=columns).iloc[0].tolist() == [3.5, 2, 1, 1.75, 100, -4]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"market_ids": ["a", "yeer"]}, "no column 'yeer' to use as 'market_ids'. Did you mean 'year'"),
        ({"market_ids": ["a", "b"]}, "join to the same market_ids, 'x/y/z'"),
        ({"prices": ["year", "a"]}, "needs one column, or arithmetic"),
        ({"prices": "a / 2"}, "column 'a', which holds text"),
        ({"prices": "year / len(a)"}, "may use only columns, numbers"),
        ({"prices": "year /"}, "neither a column nor arithmetic"),
    ],
)
def test_roles_that_cannot_be_made_are_explained(columns, message, path):
    path.write_text("year,a,b\n1,x/y,z\n1,x,y/z\n")
    with pytest.raises(fd.InputError, match=message):
        fd.read_table(path, columns=columns)


@pytest.mark.parametrize(
    "text",
    ["7100\t52\n8300\t61\n", "Fiat,NA,80\nVW,2,95\nGM,3,99\n", "2020-01-06,a,$3\n2020-01-06,b,$4\n", "1,2,3\n1,3,4\n"],
)
def test_a_file_without_a_header_does_not_lose_its_first_row(text, path):
    path.write_text(text)
    with pytest.raises(fd.InputError, match=r"row 1 holds numbers.*Add a header row"):
        fd.read_table(path)


@pytest.mark.parametrize("header", ["brand,2019,2020", "0,1,2", "brand,units,2020"])
def test_some_names_are_numbers(header, path):
    path.write_text(f"{header}\nFiat,70,80\nVW,90,95\n")
    assert list(fd.read_table(path)) == header.split(",")


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def saved(save, value, **options):
    save(buffer := io.BytesIO(), value, **options)
    return buffer.getvalue()


OTHERS = {
    "a MATLAB file": saved(scipy.io.savemat, {"prices": np.ones(3)}),
    "an R data file": gzip.compress(b"X\n\0\0\0\3\0\4\3\1"),
    "a NumPy array": saved(np.save, np.ones(3)),
    "a Python pickle": pickle.dumps(CARS),
    "an archive": bz2.compress(b"a,b\n1,2\n"),
    "an OpenDocument file": zipped({"content.xml": ""}),
    "HTML or XML": CARS.to_html().encode(),
    "JSON": CARS.to_json(orient="records").encode(),
}


@pytest.mark.parametrize("what", OTHERS)
def test_other_formats_are_refused_as_what_they_are(what, path):
    path.write_bytes(OTHERS[what])
    with pytest.raises(fd.InputError, match=f"cars: this is {what}"):
        fd.read_table(path)


def workbook(path, stored=None, merged=None):
    """Two rows whose shares are formulas. ``stored`` is the type and the value that a program left for each."""
    book = openpyxl.Workbook()
    for row in [["market_ids", "prices", "shares"], [1, 2.5, "=B2/10"], [1, 3.5, "=B3/10"]]:
        book.active.append(row)
    if merged:
        book.active.merge_cells(merged)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    for row, (kind, value) in enumerate(stored or [], 2):
        cell = f'<c r="C{row}" t="{kind}"><f>B{row}/10</f><v>{value}</v></c>'
        sheet = "xl/worksheets/sheet1.xml"
        members[sheet] = re.sub(f'<c r="C{row}"[^>/]*>.*?</c>', cell, members[sheet])
    path.write_bytes(zipped(members))
    return path


def test_formulas_are_read_only_if_they_were_computed(path):
    assert fd.read_table(workbook(path, [("n", 0.25), ("n", 0)]))["shares"].tolist() == [0.25, 0]
    assert fd.read_table(workbook(path, [("n", 0.25), ("str", "")]))["shares"].isna().tolist() == [False, True]
    for stored in (None, [("n", 0), ("n", 0)]):
        with pytest.raises(fd.InputError, match="no values for the formulas in 'C2', 'C3'"):
            fd.read_table(workbook(path, stored))


def test_a_sheet_of_notes_is_not_taken_for_a_table(path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Source": ["Our dealers", "Updated"], "": ["", 2024]}).to_excel(book, sheet_name="a", index=False)
        CARS.to_excel(book, sheet_name="b", index=False)
    assert_frame_equal(fd.read_table(path), CARS)


def test_merged_sales_are_not_shared_out(path):
    with pytest.raises(fd.InputError, match="shares in C2 are merged"):
        fd.read_table(workbook(path, [("n", 0.25)], merged="C2:C3"))


def test_an_old_workbook_keeps_dates_zeros_and_merged_ids(path):
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Read me")
    sheet = book.add_sheet("sales")
    for column, name in enumerate(["market_ids", "product_ids", "prices"]):
        sheet.write(0, column, name)
    sheet.write_merge(1, 2, 0, 0, datetime.date(2020, 1, 6), xlwt.easyxf(num_format_str="DD/MM/YYYY"))
    for row in (1, 2):
        sheet.write(row, 1, row, xlwt.easyxf(num_format_str="000"))
        sheet.write(row, 2, row + 0.125)
    book.save(path)
    assert fd.read_table(path).to_numpy().tolist() == [["2020-01-06", "001", 1.125], ["2020-01-06", "002", 2.125]]


def test_spss_labels_make_categories(path):
    frame = pd.DataFrame({"firm_ids": [2.0, 1.0], "prices": [1.5, np.nan]})
    pyreadstat.write_sav(frame, path, variable_value_labels={"firm_ids": {1: "GM", 2: "VW"}})
    assert fd.read_table(path)["firm_ids"].tolist() == ["VW", "GM"]


@pytest.mark.parametrize(("limit", "message"), [("MOST_ROWS", "more rows than the limit"), ("MOST_BYTES", "more than")])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_text_file_beyond_a_limit_is_refused_without_being_held(limit, message, pack, path, monkeypatch):
    path.write_bytes(pack(b"a,b\n" + b"1,2\n" * 1_000_000))
    monkeypatch.setattr(limits, limit, 800_000)
    monkeypatch.setattr(opening, "PART", 2**14)
    tracemalloc.start()
    try:
        with pytest.raises(fd.InputError, match=message):
            fd.read_table(path)
        assert tracemalloc.get_traced_memory()[1] < 400_000
    finally:
        tracemalloc.stop()


def test_a_file_that_records_its_size_is_refused_by_that(path, monkeypatch):
    CARS.to_stata(path, write_index=False, version=114)
    content = path.read_bytes()
    path.write_bytes(content[:6] + struct.pack("<I", 30_000_000) + content[10:])
    with pytest.raises(fd.InputError, match="30,000,000 rows are more than the limit"):
        fd.read_table(path)
    for writer in ("parquet", "xlsx"):
        WRITERS[writer](pd.concat([CARS] * 100, ignore_index=True), path)
        with monkeypatch.context() as patch, pytest.raises(fd.InputError, match="holds more than"):
            patch.setattr(limits, "MOST_BYTES", path.stat().st_size + 1)
            fd.read_table(path)


def test_a_study_names_roles_as_the_library_does_even_if_pasted_from_a_page(tmp_path):
    CARS.assign(price=2.0).to_csv(tmp_path / "cars.csv", index=False)
    roles = ["market_ids: [year, country]", "product_ids: model", "prices: price", "shares: 1 / pop"]
    text = "\n\u00a0\u00a0".join(["products:\u00a0cars.csv\nmodels: [mixed_logit]\ncolumns:", *roles])
    (tmp_path / "cars.yaml").write_text(text + "\nspecification: {linear: prices}", encoding="utf-8")
    data = markets_of(Study.read(tmp_path / "cars.yaml").data)
    assert data.market_ids.tolist() == ["1998/España", "1998/Italy", "1999/Italy"]
    assert data.shares.tolist() == [1 / 40, 1 / 40, 1 / 56, 1 / 57]


def test_statas_codes_in_a_merger_are_pointed_to_their_labels(path):
    frame = fd.simulate_two_goods(20).assign(firm_ids=lambda table: 15 + 11 * (table.product_ids == 2))
    frame.to_stata(path, write_index=False, value_labels={"firm_ids": {15: "GM", 26: "VW"}})
    fit = fd.fit_mixed_logit(fd.Markets(fd.read_table(path)), fd.Specification(linear="prices + x"))
    with pytest.raises(fd.InputError, match=r"the labels stand for the codes\. Choose from 'GM', 'VW'"):
        fit.counterfactual(firm_ids={15: 26})
