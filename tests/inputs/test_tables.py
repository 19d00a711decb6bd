"""Tables in text files: as people save them, and where they are ambiguous or damaged."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dfssqp_fast import InputError
from dfssqp_fast.inputs import limits
from dfssqp_fast.inputs.tables import delimited, read_table

CLEAN = "a,b,fun\n1.5,-2,1234.5\n0.25,3,nan\n4,5,\n"
LOG = "a,b,fun,batch,sample\n1.0,2.0,3.0,0,17\n"


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, *arguments, **options)

    return read


SAVED = {
    "clean": CLEAN,
    "semicolons": "a;b;fun\n1,5;-2;1.234,5\n0,25;3;#NV\n4;5;\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=:\r\n" + CLEAN.replace(",", ":"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")},
    "cp1252": "a,b,fun,why\n1.5,–2,1234.5,café\n0.25,3,nan,\n4,5,,\n".encode("cp1252"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "no line end": CLEAN[:-1],
    "short row": CLEAN[:-2],
    "title": "Oven trials; fun, 2024\nobjective,fun\n\n" + CLEAN,
    "comments": "# by Ann\n" + CLEAN + "# more to come, soon\n",
    "empty rows and columns": ",,,,\n,a,b,,fun,\n,1.5,-2,,1234.5,\n\n,0.25,3,,NA,\n,4,5,,,\n,,,,\n",
    "index": ",a,b,fun\n0,1.5,-2,1234.5\n1,0.25,3,nan\n2,4,5,\n",
    "shuffled run numbers": "Run #,a,b,fun\n3.0,1.5,-2,1234.5\n1,0.25,3,nan\n2,4,5,\n4,,,\n",
    "spaces": " a ,\xa0b, FUN \n 1.5 , −2,1\u202f234.5\n0.25\xa0,3, Failed\n4,5, \n",
    "quotes": '"a", "b", "fun"\n"1.5", "-2", "1,234.5"\n"0.25","3","#DIV/0!"\n"4","5",""\n',
    "wide digits": CLEAN.replace("1.5", "１．５"),
    "notes": 'a,why,b,fun\n1.5,"hot,\n""very""",-2,1234.5\n0.25,7,3,error\n4,average,5,\n',
    "dates": "on,a,b,fun,date\n1.3.2024,1.5,-2,1234.5,45000\n2.3.2024,0.25,3,nan,45001\n,4,5,,\n",
    "suggestions appended": CLEAN.replace("4,5,\n", "a,b\n4,5\n"),
    "two files joined": CLEAN.replace("0.25", "\ufeffA,B,fun\n0.25"),
}


@pytest.mark.parametrize("names", [None, ("a", "b")])
@pytest.mark.parametrize("form", SAVED)
def test_a_saved_table_reads_as_the_clean_one(read, form, names):
    table = read(SAVED[form], names)
    assert table.rows.names == ("a", "b") and table.incomplete == 0
    assert table.rows.x.tolist() == [[1.5, -2], [0.25, 3]]
    assert_array_equal(table.rows.fun, [1234.5, np.nan])
    assert table.rows.batch.tolist() == table.rows.sample.tolist() == [-1, -1]
    assert table.pending.tolist() == [[4, 5]]


REFUSED = {
    'a,fun\n1,"1,234"\n': r"row 2, column 'fun': '1,234' may mean 1.234 or 1234",
    "a;fun\n1;2\n\n1.234;5\n": r"row 4, column 'a': '1.234' may mean",
    "a;fun\n1,5;1\n2.5;1\n1,234;1\n": r"row 4, column 'a': '1,234' may mean",
    'a,why,fun\n1,"x\ny",2\n3,,soon\n': r"row 3, column 'fun': 'soon' is not a number",
    "a,b,fun\n1,2,3\n1,oops,3\n1,4,3\n": r"row 3, column 'b': 'oops' is not a number",
    "a,b,fun\n1,20 °C,3\n2,30 °C,4\n": r"row 2, column 'b': '20 °C' is not a number",
    "a,b,fun\n1,-,3\n2,-,4\n3,1,5\n": r"row 2, column 'b': '-' is not a number",
    "a,fun\n1_0,2\n3,4\n": r"'1_0' is not a number",
    "a,fun\n1,10²\n": r"'10²' is not a number",
    "a,b,fun\n1,2,3\n1,,3\n": r"row 3, column 'b': the cell is empty",
    "a,fun\n1,2\ninf,3\n": r"row 3, column 'a': the cell holds 'inf'",
    "a,a,fun\n1,2,3\n": r"columns 1 and 2 are both named 'a'",
    "a,fun,Fun\n1,2,3\n": r"columns 2 and 3 are both named 'fun'",
    "a,fun,fun,batch,sample\n1,2,3,0,0\n": r"columns 2 and 3 are both named 'fun'",
    "id,a,fun\n1,1,2\n2,3,5\nTotal,4,7\n": r"row 4, column 'id': 'Total' marks a row of totals",
    "a,fun\n1,2\n3,5\n4,1\n8,8\n": r"row 5, column 'fun': the row is the sum",
    "a,b,fun\n1,2,3\nb,a\n4,5\n": r"row 3: a second header has the columns 'b', 'a'",
    "a;b;fun\n1;2;3\na,b\n4.0,5.0\n": r"row 3: a second header",
    "a,fun\n1,5,2,5\n": r"row 2: it has 4 cells, but the header has 2",
    'a,fun,why\n1,2,"open\n3,4,\n': r"row 2, column 3: a quote opens here",
    "1,2\na,fun\n3,4\n": r"row 1: it looks like an evaluation",
    "a,,fun\n1,2.5,3\n": r"row 2, column 2: the column holds numbers that do not count",
    "a,cost\n1,2\n": r"no column 'fun'.*'a', 'cost'",
    "why,fun\nhot,2\n": r"no column of numbers",
    "1,2\n3,4\n": r"has no header",
    "": r"has no header",
    "a,fun\n1,2\0\0": r"row 2: the file breaks off",
    LOG + "4.0,5.0\n6.0,7.0,8.0,1,\n": r"row 3: it ends before the objective's column",
    LOG + "4,5,6,1,0.5\n": r"row 3, column 'sample': 0.5 is not a whole number",
}


@pytest.mark.parametrize("text", REFUSED)
def test_a_doubtful_table_is_refused_with_the_place_and_the_cause(read, text):
    with pytest.raises(InputError, match=r"runs\.csv.*" + REFUSED[text]):
        read(text)


@pytest.mark.parametrize(
    ("text", "a"),
    [
        ("a,fun\n1.234,2\n", 1.234),
        ('a,fun\n"1,234",2.5\n', 1234),
        ("a;fun\n1,234;2,5\n", 1.234),
        ("a;fun\n1.234;2,5\n", 1234),
        ("a;fun\n1.234;2,5\n0.5;1\n", 1.234),
        ("a;fun\n0,234;2\n", 0.234),
        ("a;fun\n1'234'567;2\n", 1234567),
        ("a;fun\n1,5E-3;2\n", 0.0015),
    ],
)
def test_other_cells_settle_the_decimal_mark(read, text, a):
    assert read(text).rows.x[0, 0] == a


def test_failures_keep_their_values(read):
    words = ["inf", "-Infinity", "NaN", "N/A", "#N/A", "#NAME?", "#WERT!", "Err:502", "-nan(ind)"]
    table = read("a,fun\n" + "".join(f"1,{word}\n" for word in words))
    assert_array_equal(table.rows.fun, [np.inf, -np.inf] + [np.nan] * 7)


def test_columns_are_matched_by_name(read):
    table = read("Cost,t,other,T,Feed  Rate\n1,2,?,3,4\n", ("feed rate", "T", "t"), 3, "cost")
    assert table.rows.names == ("feed rate", "T", "t")
    assert (table.rows.x.tolist(), table.rows.fun.tolist()) == ([[4, 3, 2]], [1])


def test_without_labels_the_columns_are_x0_and_so_on(read):
    table = read("fun,x1,other,x0\n1,2,3,4\n", d=2)
    assert table.rows.names is None and table.rows.x.tolist() == [[4, 2]]
    with pytest.raises(InputError, match=r"columns are 'a', 'b', 'fun'.*pandas\.Series"):
        read(CLEAN, d=2)
    with pytest.raises(InputError, match="another problem"):
        read("x0,x1,fun\n1,2,3\n", d=1)


def test_batch_and_sample_are_ours_only_together(read):
    assert read(LOG).rows.sample.tolist() == [17]
    assert read("a;fun;batch;sample\n0,5;2;0;12.345\n").rows.sample.tolist() == [12345]
    assert read("a,sample,fun\n1,2,3\n").rows.names == ("a", "sample")
    assert read("a,sample,fun\n1,2,3\n", ("a",)).rows.sample.tolist() == [-1]
    assert read(LOG, ("a", "batch")).rows.sample.tolist() == [-1]
    assert read("a,fun,batch,sample\n1,2,3,S-1\n").rows.batch.tolist() == [-1]


@pytest.mark.parametrize("names", [None, ("a", "b")])
@pytest.mark.parametrize("text", ["a,b,fun", "run;a;b;fun;notes\n", "a,b,fun,batch,sample\n"])
def test_a_bare_header_is_an_empty_table(read, text, names):
    table = read(text, names)
    assert table.rows.x.shape == table.pending.shape == (0, 2) and table.incomplete == 0


@pytest.mark.parametrize("end", ["4.0,5.0,6.1", "4.0,5.0,6.1,1", "\0\0", "4,5,6,1,1\0", "4,é"])
def test_a_torn_last_line_is_set_aside(read, end):
    table = read((LOG + end).encode().removesuffix(b"\xa9"))
    assert (table.rows.fun.tolist(), len(table.pending), table.incomplete) == ([3], 0, 1)


def test_an_empty_file_may_be_a_log_that_never_began(read):
    with pytest.warns(UserWarning, match="is empty"):
        assert read("", d=2).rows.x.shape == (0, 2)


def test_suggestions_appended_to_a_log_are_pending(read):
    assert read(LOG + "a,b\n4.0,5.0\n").pending.tolist() == [[4, 5]]


@pytest.mark.parametrize(
    ("content", "cause"), [(b"\xd0\xcf\x11\xe0\xa1", r"old \.xls"), (b"PK\x03\x04", "as an .xlsx")]
)
def test_other_formats_are_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path / "missing.csv", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_table(str(path))


def test_the_size_limits(read, tmp_path, monkeypatch):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="more than 67,108,864 bytes"):
        read_table(tmp_path / "large.csv")
    with pytest.raises(InputError, match="more than 10,000,000 cells"):
        read("fun" + ",a" * 5_000 + "\n" + "1\n" * 2_000)
    monkeypatch.setattr(delimited, "MAX_TABLE_ROWS", 3)
    assert len(read(CLEAN).rows) == 2
    with pytest.raises(InputError, match="more than 3 rows"):
        read(CLEAN + "1,2,3\n")


def test_the_optional_libraries_are_not_imported():
    code = (
        "import sys, dfssqp_fast.inputs.tables;"
        "assert not {'pandas', 'openpyxl', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
