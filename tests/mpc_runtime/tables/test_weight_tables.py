import io

import numpy as np
import pytest

from mpc_runtime import InputError
from mpc_runtime.tables import safe_cell, table, text
from mpc_runtime.tables.table import read_table
from mpc_runtime.tables.weights import weights_in

BODY = "0,0.25,0.75\n0.5,1,0\n1,0.125,0.875\n1.5,0.5,0.5\n"
PLAIN = "t,kühl,warm\n" + BODY
TIMES, FIRST = [0, 0.5, 1, 1.5], [0.25, 1, 0.125, 0.5]


def commas(source, separator):
    return source.replace(",", separator).replace(".", ",")


def indexed(source):
    return "".join(f"{n},{line}\n" for n, line in enumerate(source.splitlines()))


def saved_by_numpy(**options):
    file = io.StringIO()
    np.savetxt(file, np.loadtxt(io.StringIO(BODY), delimiter=","), **options)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, encoding=None, decimal=None, **options):
        path = tmp_path / "w.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return weights_in(read_table(path, encoding, decimal), **options)

    return read


NAMED = {
    "comma": PLAIN,
    "comma and space": PLAIN.replace(",", ", "),
    "semicolon": PLAIN.replace(",", ";"),
    "tab": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "semicolon, decimal comma": commas(PLAIN, ";"),
    "tab, decimal comma": commas(PLAIN, "\t"),
    "space, decimal comma": commas(PLAIN, " "),
    "quoted decimal comma": "".join(f'"{line}"\n' for line in commas(PLAIN, '","').splitlines()),
    "carriage returns": PLAIN.replace("\n", "\r"),
    "titles": "Relaxed weights; run 3, IPOPT\n2024-03-01\nIntervals,4\n\n" + PLAIN + "\n\n",
    "padded title": commas("Weights,,\n,,\n" + PLAIN + ",,\n", ";"),
    "separator line": "sep=;\n" + commas(PLAIN, ";"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in PLAIN.splitlines()),
    "units": "t,kühl,warm\ns,-,-\n" + BODY,
    "comments": "# made today\n" + PLAIN.replace("0.5,1,0", "# note\n0.5,1,0"),
    "numpy": saved_by_numpy(header="t kühl warm"),
    "numpy, header with commas": saved_by_numpy(header="t,kühl,warm"),
    "numpy, values with commas": saved_by_numpy(header="run 3\nt kühl warm", delimiter=","),
    "pandas": ",t,kühl,warm\n" + indexed(BODY),
    "pandas, saved twice": "Unnamed: 0,t,kühl,warm\n" + indexed(BODY),
    "pandas, time as index": ",kühl,warm\n" + BODY,
    "R": '"t" "kühl" "warm"\n' + indexed(BODY).replace(",", " "),
    "unknown name for time": "tau,kühl,warm\n" + BODY,
    "time last": "kühl,warm,time\n0.25,0.75,0\n1,0,0.5\n0.125,0.875,1\n0.5,0.5,1.5\n",
    "percent": "t,kühl,warm\n0,25%,75%\n0.5,100%,0%\n1,12.5%,87.5%\n1.5,50%,50%\n",
    "remarks": "t,kühl,warm,remark\n" + BODY.replace("\n", ",fine\n"),
    "one remark": "t,kühl,warm,remark\n" + BODY.replace("1,0\n", "1,0,fine\n"),
    **{
        name: PLAIN.replace("\n", "\r\n").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
}


@pytest.mark.parametrize("form", NAMED)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    weights = read(NAMED[form])
    assert weights.names == ("kühl", "warm")
    assert (weights.times.tolist(), weights.values[:, 0].tolist()) == (TIMES, FIRST)


@pytest.mark.parametrize(
    "content",
    [BODY, commas(BODY, ";"), saved_by_numpy(), "Run three\n" + BODY, indexed(BODY)],
)
def test_modes_without_a_header_are_numbered(read, content):
    weights = read(content)
    assert weights.names == ("1", "2")
    assert (weights.times.tolist(), weights.values[:, 0].tolist()) == (TIMES, FIRST)


@pytest.mark.parametrize(
    ("header", "names"),
    [("t,-1,0.5", ("-1", "0.5")), ("0,1,2", ("1", "2")), ("t,T_low,T_high", ("T_low", "T_high"))],
)
def test_names_may_look_like_numbers_or_times(read, header, names):
    weights = read(f"{header}\n{BODY}")
    assert (weights.names, weights.times.tolist()) == (names, TIMES)


@pytest.mark.parametrize("end", ["2.25", "2.25,,", "2.25,nan,nan"])
@pytest.mark.parametrize("start", [PLAIN, BODY])
def test_a_last_row_without_weights_ends_the_grid(read, start, end):
    weights = read(start + end)
    assert (weights.times.tolist(), len(weights.values)) == ([*TIMES, 2.25], 4)


@pytest.mark.parametrize(
    "content",
    [
        "0.25\n1\n0.125\n0.5\n",
        "pump\n0,25\n1\n0,125\n0,5\n",
        "0,25\n1,0\n0,125\n0,5\n",
        ",0\n0,0.25\n1,1\n2,0.125\n3,0.5\n",
        "t,pump\n0,0.25\n1,1\n2,0.125\n3,0.5\n",
        "0 0.25\n0.1 1\n0.2 0.125\n0.3 0.5\n0.4\n",
    ],
)
def test_a_single_column_means_off_and_on(read, content):
    weights = read(content)
    assert (weights.names, weights.values[:, 1].tolist()) == (("off", "on"), FIRST)


def test_a_table_without_times_takes_a_step(read):
    weights = read(",T_low,T_high\n0,0.2,0.8\n1,0.3,0.7\n2,0.4,0.6\n", step=0.5)
    assert (weights.names, weights.times) == (("T_low", "T_high"), 0.5)
    assert "--step" in read("0.9,0.1\n0.3,0.7\n").notes[0]


def test_options_settle_what_a_file_leaves_open(read):
    ramp = "0,1\n0.5,0.5\n1,0\n"
    assert read(ramp, time_column="1").values[:, 1].tolist() == [1, 0.5, 0]
    assert read(ramp, time_column="none").names == ("1", "2")
    assert read("0,1\n1,0\n0,1\n", decimal=",").values[:, 1].tolist() == [0.1, 1, 0.1]
    assert read("0,1\n1,0\n0,1\n", decimal=".").values[:, 1].tolist() == [1, 0, 1]
    polish = PLAIN.replace("kühl", "chłód").encode("cp1250")
    assert read(polish, encoding="cp1250").names[0] == "chłód"
    assert "Windows-1252" in read(polish).notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("0.875", "0.775"), r"Row 4 of .*sum to 0\.9,"),
        (BODY.replace("0.875", "0.775"), r"Row 3 of .*sum to 0\.9,"),
        (PLAIN.replace("0.875", "NaN"), "Row 4 of .*'NaN' in column 'warm'"),
        (PLAIN.replace("1.5,0.5,0.5", "1.5,nan,0.5"), "Row 5 of .*'nan'"),
        (PLAIN.replace("0.5,1,0", "0.5,,0"), "Row 3 of .*an empty cell in column 'kühl'"),
        (PLAIN.replace("0.5,1,0", "#N/A,1,0"), "Row 3 of .*#N/A"),
        (PLAIN.replace("0,0.25", "zero,0.25"), "Row 2 of .*'zero'"),
        (BODY.replace(",0.75", ","), "Row 1 of .*an empty cell"),
        (BODY.replace("1.5,", "0.75,"), "Row 4 of .*must rise"),
        (PLAIN.replace("0.875", "0,875"), "Row 4 of .*4 cells"),
        (commas(PLAIN, ";").replace("0,875", "0.875"), "Row 4 of .*decimal mark"),
        ("0.5\n\n0.25\n", "Row 2 of .*empty"),
        ("0,1\n0.5,0.5\n1,0\n", "rises like a time"),
        ("0,1\n1,0\n0,1\n", "two columns or one number"),
        ("t;a\n1.000;1\n2.000;0\n", "decimals or thousands"),
        ("t,a,b\n0,1,0\n", "one row"),
        ("t\n0\n1\n", "no column of weights"),
        ("t,a,b\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"PK\x03\x04abc", "Save the table as CSV"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_faulty_or_ambiguous_table_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_table_past_a_limit_is_refused(read, tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(text.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than 128 MiB"):
        read_table(tmp_path / "big.csv")
    with pytest.raises(InputError, match="2,000,000 rows"):
        read("1\n" * (table.MOST_ROWS + 1))
    with pytest.raises(InputError, match="10,000,000 cells"):
        read(("0," * 99 + "1\n") * (table.MOST_CELLS // 100 + 1))


def test_text_cannot_become_a_formula_and_numbers_stay_numbers():
    for risky in ("=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\tx", "\rx"):
        assert safe_cell(risky) == "'" + risky
    for harmless in ("pump", "v=1", "-1", "+0.5", "-1e-3", ""):
        assert safe_cell(harmless) == harmless
