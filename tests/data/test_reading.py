import datetime
import decimal as decimals
import gzip
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import flexdemand as fd
from flexdemand.data import limits

pytestmark = pytest.mark.filterwarnings("error::flexdemand.FlexdemandWarning")

CLEAN = pd.DataFrame(
    {
        "market_ids": ["2020-01-06", "2020-01-06", "2020-01-13"],
        "product_ids": ["007", "010", "7"],
        "name": ["Müsli, crème", 'Corn "O"s', "Café; noir"],
        "firm_ids": [1, 2, 2],
        "shares": [0.125, 0.25, 0.0312],
        "prices": [1.234, 2.5, 1234.5],
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)
SAVED = {
    "plain": TEXT.encode(),
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "windows lines": TEXT.replace("\n", "\r\n").encode(),
    "old mac lines": TEXT.replace("\n", "\r").encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=",").encode(),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=",").encode(),
    "thousands": CLEAN.to_csv(index=False, sep=";", decimal=",").replace("1234,5", "1.234,50 €").encode(),
    "percent": TEXT.replace("0.125", "12.5%").replace("0.25", "25%").encode(),
    "separator hint": f"sep=|\n{CLEAN.to_csv(index=False, sep='|')}".encode(),
    "title": f"Sales, by store, week, and product, 2020\n\n{TEXT}".encode(),
    "empty rows": f",,,,,\n{HEADER}\n\n{BODY},,,,,\n \n".encode(),
    "pandas index": CLEAN.to_csv().encode(),
    "index written twice": CLEAN.reset_index(names="Unnamed: 0").to_csv().encode(),
    "R row names": CLEAN.to_csv(sep=" ", index_label=False).encode(),
    "names": f" Market IDs,PRODUCT_IDS,Name ,Firm ids,Shares,prices\n{BODY}".encode(),
    "trailing separators": TEXT.replace("\n", ",\n").encode(),
    "joined files": TEXT.replace("\n2020-01-13", f"\n{HEADER}\n2020-01-13").encode(),
}


def read(tmp_path, content, **options):
    (tmp_path / "sales.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return fd.read_table(tmp_path / "sales.csv", **options)


@pytest.mark.parametrize("way", SAVED)
def test_text_files_give_the_clean_table(way, tmp_path):
    assert_frame_equal(read(tmp_path, SAVED[way]), CLEAN, check_exact=True)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (TEXT.encode("cp1252"), "read as cp1252. If 'Müsli' in line 2"),
        (TEXT + "Total,,,,0.4,\nSource: our stores\n", "notes or totals: 'Total', 'Source: our stores'"),
        (f"{HEADER}\n,,,,share,$\n{BODY}", "row under the header"),
    ],
)
def test_a_guess_is_announced(content, warning, tmp_path):
    with pytest.warns(fd.FlexdemandWarning, match=warning):
        assert_frame_equal(read(tmp_path, content), CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("market_ids;prices\n1;1.234\n2;2.500\n", "'prices' has values like '1.234'.*decimal="),
        (TEXT + "2020-01-20,1,a,b,1,0.1,2\n", "line 5 has 7 cells, but the header has 6"),
        ("market_ids\tprices\n1\t1.234\n2\t987\n", "decimal="),
        ('market_ids,prices,size\n1,1.299,"1,5"\n', "decimal="),
        ("market_ids;quantities;week\n1;1.234;01.2020\n1;2.345;10.2020\n", "decimal="),
        ('market_ids,product_ids,prices\n1,"a,2.5\n1,b,3.5\n1,"c,4.5\n1,d,5.5', "quotation mark in line 2"),
        ("product_ids,market_ids,prices\n#1,1,2.5\n#2, diet,1,3.5\n#3,1,4.5", "line 3 has 4 cells"),
        (TEXT + "2020-01-20,1,1,0.1,2\n", "line 5 has 5 cells"),
        (TEXT.replace("Café", '"Café'), "quotation mark in line 4"),
        ("prices,shares,prices\n1,2,3\n", "more than one column is called 'prices'"),
        (BODY, "Add a header row"),
        (HEADER, "no rows under the header"),
        ("", "is empty"),
        (TEXT.encode() + b"2020-01-20,1,\xe9,1,0.1,2\n", "line 5 is not UTF-8"),
        (gzip.compress(TEXT.encode())[:40], "damaged"),
        (CLEAN.to_parquet()[:300], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "Save it as .xlsx"),
    ],
    # Every worker must collect the same names, and gzip's bytes hold the time.
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_what_cannot_be_read_is_explained(content, message, tmp_path):
    with pytest.raises(fd.InputError, match=f"sales.csv.*{message}"):
        read(tmp_path, content)


def test_options_settle_what_the_file_leaves_open(tmp_path):
    content = "Week;Price;Name\n2020.10;1.234;Łódź\n2020.1;2.500;Brno\n".encode("cp1250")
    found = read(tmp_path, content, encoding="cp1250", decimal=",", columns={"market_ids": "Week", "prices": "price"})
    assert found.to_dict("list") == {
        "market_ids": ["2020.10", "2020.1"],
        "prices": [1234, 2500],
        "name": ["Łódź", "Brno"],
    }


def test_missing_codes_count_among_numbers_and_are_doubted_among_labels(tmp_path):
    with pytest.warns(fd.FlexdemandWarning, match="'NA' in column 'market_ids' is read as text"):
        found = read(tmp_path, "market_ids,prices,firm_ids\nNA,.a,1\nEU,.,NA\nUK,1.5,2\n")
    assert found.market_ids.tolist() == ["NA", "EU", "UK"]
    assert found.isna().sum().tolist() == [0, 2, 1]


def test_typed_formats_give_the_clean_table(tmp_path):
    dated = CLEAN.assign(market_ids=pd.to_datetime(CLEAN.market_ids))
    dated.set_index("market_ids").to_parquet(tmp_path / "a.parquet")
    dated.rename(columns=str.upper).to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    dated.astype({"firm_ids": np.float32}).to_stata(tmp_path / "a.dta", convert_dates={"market_ids": "td"}, version=118)
    for name in ("a.parquet", "a.xlsx", "a.dta"):
        assert_frame_equal(fd.read_table(tmp_path / name), CLEAN, check_exact=True)


def test_sql_types_a_padded_title_and_quoted_line_breaks(tmp_path):
    frame = pd.DataFrame({"firm_ids": [b"a"], "prices": [decimals.Decimal("1.25")], "x": pd.array([None], "Float64")})
    found = read(tmp_path, frame.to_parquet())
    assert found.iloc[0, :2].tolist() == ["a", 1.25] and found.dtypes.tolist()[1:] == [float, float]
    found = read(tmp_path, 'Sales report,2024,\nstore,name,units\n1,"two\nlines",3\n2,b,4\n')
    assert found.iloc[0].to_dict() == {"store": 1, "name": "two\nlines", "units": 3}
    pd.DataFrame({"product_ids": [101.125], "prices": [101.125]}).to_excel(tmp_path / "a.xlsx")
    assert fd.read_table(tmp_path / "a.xlsx").iloc[0].tolist() == ["101.125", 101.125]


def test_stata_labels_make_categories_but_leave_dummies_and_numbers(tmp_path):
    frame = pd.DataFrame({"firm_ids": [2, 1, 1], "brand": [3, 1, 2], "mushy": [0, 1, 1], "age": [30, 99, np.nan]})
    labels = {"firm_ids": {1: "K", 2: "GM"}, "brand": {1: "a", 2: "b", 3: "a"}, "mushy": {0: "no", 1: "yes"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels | {"age": {99: "refused"}})
    with pytest.warns(fd.FlexdemandWarning, match="only some values of 'age'"):
        found = fd.read_table(tmp_path / "a.dta")
    assert found.iloc[0].tolist() == ["GM", "a (3)", 0, 30.0]
    assert np.isnan(found.age[2])


def test_a_workbook_with_two_tables_asks_which(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name in ("north", "south"):
        sheet = book.create_sheet(name)
        sheet.append(["market_ids", "product_ids", "prices"])
        sheet.append([datetime.date(2020, 1, 6), 7, len(book.sheetnames) + 0.125])
        sheet["B2"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(fd.InputError, match=r"'north', 'south'.*sheet="):
        fd.read_table(tmp_path / "a.xlsx")
    assert fd.read_table(tmp_path / "a.xlsx", sheet="south").iloc[0].tolist() == ["2020-01-06", "007", 3.125]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
)
def test_numbers_come_back_to_the_last_bit(numbers, separator, decimal):
    frame = pd.DataFrame({"market_ids": 1, "shares": 0.5, "prices": numbers})
    with tempfile.TemporaryDirectory() as folder:
        found = read(Path(folder), frame.to_csv(index=False, sep=separator, decimal=decimal))
    assert found.prices.tolist() == numbers


def test_limits_refuse_at_once(tmp_path, monkeypatch):
    with pytest.raises(fd.InputError, match="5,001 products in market 1 are more than the limit of 5,000"):
        fd.Markets(pd.DataFrame({"market_ids": 1, "prices": 1.0, "shares": np.full(5001, 1e-5)}))
    with pytest.raises(fd.InputError, match="1,000,001 agents"):
        fd.Markets(CLEAN, pd.DataFrame({"nodes0": np.zeros(1_000_001)}))
    monkeypatch.setattr(limits, "MOST_ROWS", 2)
    with pytest.raises(fd.InputError, match=r"sales\.csv: 3 rows are more than the limit of 2"):
        read(tmp_path, TEXT)
