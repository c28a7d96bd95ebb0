import bz2
import csv
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetsim.errors import InputError
from fleetsim.files import Table, delimited, read_table, read_text

CLEAN = "node_id,lat,name\n5000000000,40.5,Café\n7,-1.25,Zoë\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("folder/nodes.csv", content)
    return buffer.getvalue()


def workbook():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet("after an empty one")
    rows = [["Nodes"], [], ["Node ID", "Lat", "Name"], [5e9, 40.5, "Café"], [7, -1.25, "Zoë"]]
    for row in rows:
        sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "semicolons": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": CLEAN.replace("40.5", '"40,5"').replace("-1.25", '"-1,25"'),
    "header spelling": CLEAN.replace("node_id,lat", " Node ID , LAT"),
    "spaces": CLEAN.replace(",", " , "),
    "space before quote": CLEAN.replace("Café", ' "Café"'),
    "title": "Nodes, as of May\n\n" + CLEAN,
    "padded title": "Nodes;;\n;;\n" + EUROPEAN,
    "blank lines": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing fields": CLEAN.replace("é\n", "é,,\n").replace("ë\n", "ë,,\n"),
    "uneven trailing fields": CLEAN.replace("ë\n", "ë,\n"),
    "float ids": CLEAN.replace("7,", "7.0,"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "parquet": pd.read_csv(io.StringIO(CLEAN)).set_index("node_id").to_parquet(),
    "xlsx": workbook(),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "table")

    return read


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    table = read(SAVED[form])
    assert list(table.ids("node_id")) == [5_000_000_000, 7]
    assert list(table.numbers("lat")) == [40.5, -1.25]
    assert list(table.ids("name")) == ["Café", "Zoë"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 4, "not a table"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated"),
        (SAVED["parquet"][:-20], "damaged or truncated"),
        (SAVED["xlsx"][:-40], "damaged or truncated"),
        ("a,A\n1,2\n", "two columns are named a"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "row 2: the row does not fit"),
        ("a,b\n1,2,5\n3,4,5\n", "row 1: the row does not fit"),
        ("a,b,c\n1,2,3\n4,5", "row 2: the row does not fit"),
        ('a,b\n1,"x\n2,y\n3,z\n', "never closed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_says_what_is_wrong(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("cells", "mark", "expected"),
    [
        (["1,234.5", "1,234"], None, [1234.5, 1234]),
        (["1.234,5", "1.234"], ",", [1234.5, 1234]),
        (["1.234", "7"], ",", [1234, 7]),
        (["1,234", "7"], ",", [1.234, 7]),
        (["1,234", "7"], ".", [1234, 7]),
        (["1,234", "7"], None, [np.nan, 7]),
        (["1 234,5", "\u22122", "1e3"], None, [1234.5, -2, 1000]),
        (["5 km", "1 2"], None, [np.nan, np.nan]),
    ],
)
def test_a_number_is_read_only_where_its_marks_are_certain(cells, mark, expected):
    table = Table("table", pd.DataFrame({"x": cells}), mark)
    np.testing.assert_array_equal(table.numbers_or_nan("x"), expected)


def test_a_column_of_bytes_has_blanks_and_no_numbers():
    table = Table("table", pd.DataFrame({"geometry": [b"\x01\xdd", None]}))
    assert list(table.blank("geometry")) == [False, True]
    assert np.isnan(table.numbers_or_nan("geometry")).all()


def test_errors_name_the_row_of_the_file_even_in_a_part(read):
    table = read("id,x\n1,NULL\n1.23457E+11,abc\n")
    with pytest.raises(InputError, match="row 2: x is 'abc'"):
        table.take(np.array([False, True])).numbers("x", blank=0)
    with pytest.raises(InputError, match=r"row 2: .* rounded this id"):
        table.ids("id")


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.tuples(*[st.text('1é,;"\n', min_size=1, max_size=4)] * 2), max_size=20),
    st.sampled_from(",;\t"),
    st.integers(40, 200),
)
def test_blocks_split_nowhere_within_a_row(tmp_path_factory, rows, delimiter, block_bytes):
    rows = [[str(number), *row] for number, row in enumerate(rows)]
    path = tmp_path_factory.mktemp("table") / "table.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows([["id", "a", "b"], *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_BYTES", block_bytes)
        assert read_table(path).frame.to_numpy().tolist() == rows


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_saved_on_windows(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes("# Zürich €\r\nseed = 1\r\n".encode(encoding))
    assert read_text(tmp_path / "a.toml") == "# Zürich €\nseed = 1\n"


def test_reading_text_does_not_load_pandas():
    code = "import sys, fleetsim.files.text; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
