"""Folders of text matrices, in the dialects that programs and people write."""

import numpy as np
import pytest

from model_files import assert_same, example, refusal, write_market, write_npy, write_text
from qbstab import QBSystem
from qbstab._files import load, load_with_report

S = QBSystem([[-1.5, 2], [0.25, -3]], [[0, 1.5, 0, 2], [-1e-3, 0, 0, 1234.5]], B=[[0.5], [1.5]])


def table(matrix, separator=",", number="{:g}".format, header=None, label=None, end="\n"):
    rows = [[number(value) for value in row] for row in matrix]
    if label:
        rows = [[label.format(i), *row] for i, row in enumerate(rows)]
    if header:
        rows.insert(0, [""] * bool(label) + [header.format(j) for j in range(matrix.shape[1])])
    return "".join(separator.join(row) + end for row in rows)


def comma(value):
    return f"{value:g}".replace(".", ",")


DIALECTS = {
    "commas": table,
    "commas and blanks": lambda M: table(M, ", "),
    "tabs": lambda M: table(M, "\t"),
    "save -ascii": lambda M: table(M, "", "{:16.7e}".format),
    "Fortran": lambda M: table(M, " ", lambda x: f"{x:.5E}".replace("E", "D")),
    "semicolons and decimal commas": lambda M: table(M, ";", comma, end="\r\n"),
    "blanks and decimal commas": lambda M: table(M, " ", comma),
    "quoted decimal commas": lambda M: table(M, ",", lambda x: f'"{comma(x)}"'),
    "grouped digits": lambda M: table(M, "\t", "{:,.4f}".format),
    "French digits": lambda M: table(M, ";", comma).replace("1234", "1\u202f234"),
    "typographic minus": lambda M: table(M).replace("-", "−"),
    "trailing separators": lambda M: table(M, end=",\r"),
    "blank lines": lambda M: "\n" + table(M, end="\n\n") + ",,,\n",
    "comments": lambda M: "# from numpy\n% from MATLAB\n" + table(M, " "),
    "code fence": lambda M: f"```\n{table(M)}```\n",
    "a stray NUL": lambda M: "# exported\0\n" + table(M),
    "title": lambda M: "Matrix of run 3\n" + table(M, " "),
    "header": lambda M: "sep=;\n" + table(M, ";", header="x{}, é"),
    "names and units": lambda M: table(M[:0], header="x{}") + table(M, header="-"),
    "row labels": lambda M: table(M, header="x{}", label="dx{}"),
    "pandas": lambda M: table(M, header="{}", label="{}"),
    "pandas without index": lambda M: table(M, header="{}"),
}


def write(folder, dialect=table, encoding="utf-8", **texts):
    for name, content in ({key: dialect(getattr(S, key)) for key in "AHB"} | texts).items():
        (folder / f"{name}.csv").write_bytes(content.encode(encoding))
    return folder


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(tmp_path, dialect):
    assert_same(load(write(tmp_path, DIALECTS[dialect])), S)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(tmp_path, encoding):
    assert_same(load(write(tmp_path, DIALECTS["header"], encoding)), S)


def test_a_comma_that_no_file_explains_is_asked_about(tmp_path):
    write(tmp_path, A="-1 0\n0 -1", H="0 1 0 0\n0 0 0 2", B="1,5\n2,5")
    assert "--decimal comma" in refusal(tmp_path)
    assert load(tmp_path, decimal="comma").B.tolist() == [[1.5], [2.5]]
    assert load(tmp_path, decimal="point").B.tolist() == [[1, 5], [2, 5]]


def test_the_shape_explains_a_comma(tmp_path):
    write(tmp_path, A="0,1\n2,3", H="0 1 0 0\n0 0 0 2", B="1\n2")
    assert load(tmp_path).A.tolist() == [[0, 1], [2, 3]]


def test_the_other_files_explain_a_comma(tmp_path):
    system, report = load_with_report(write(tmp_path, B="1,5\n2,5"))
    assert system.B.tolist() == [[1, 5], [2, 5]]
    assert "decimal point as in the other files" in "".join(report)


@pytest.mark.parametrize(("letter", "first"), [("A", "0,1"), ("B", "1,2"), ("E", "1,2")])
@pytest.mark.parametrize("write_others", [write_npy, write_market, write_text])
def test_a_first_row_that_counts_is_data_where_it_fits(tmp_path, write_others, letter, first):
    folder = write_others(tmp_path, {x: getattr(S, x) for x in "AH" if x != letter})
    (folder / f"{letter}.csv").write_text(f"{first}\n-2,0.5")
    system = load(folder)
    assert getattr(system, letter).tolist() == [[int(x) for x in first.split(",")], [-2, 0.5]]
    assert system.notes.doubts == ()


@pytest.mark.parametrize("letter", "AHB")
def test_it_is_a_header_where_nothing_else_fits(tmp_path, letter):
    assert_same(load(write(tmp_path, **{letter: table(getattr(S, letter), header="{}")})), S)


@pytest.mark.parametrize(("n", "names"), [(1, "LHBN"), (2, "LHBN"), (2, "AHBN")])
def test_a_header_does_not_make_N_the_H_of_a_larger_model(tmp_path, n, names):
    system = example(n, 3)  # N is then 2 × 3 or 3 × 6
    for name, value in zip(names, (system.A, system.H, system.B, np.hstack(system.N)), strict=True):
        (tmp_path / f"{name}.csv").write_text(table(value, number=str, header="{}"))
    assert_same(load(tmp_path), QBSystem(system.A, system.H, B=system.B, N=system.N))


def test_such_a_header_is_dropped_from_a_flag_too(tmp_path):
    write(tmp_path, DIALECTS["pandas without index"], discrete="0\n1", dt="0\n0.25")
    assert load(tmp_path).dt == 0.25


def test_beside_such_a_header_a_table_with_two_readings_leaves_a_doubt(tmp_path):
    system = load(write(tmp_path, DIALECTS["pandas without index"], B="0,1\n0.5,1.5"))
    assert_same(system, S)
    assert "B was read without its first row" in system.notes.doubts[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1.5,2\n3,x", "line 2: 'x' is not a real number"),
        ("1.5,2,3\n4,,6", "line 2: a cell is empty"),
        ("1.5,2,3\n4,5", "line 2 has 2 numbers and line 1 has 3"),
        ("u1,u2\n1.5,\n2.5,", "line 2: a cell is empty"),
        ("u1,u2\n,1.5\n,2.5", "line 2: a cell is empty"),
        ("#DIV/0!,2.5\n3,4", "line 1: '#DIV/0!'"),
        ("NA,2.5\nNA,4", "line 1: 'NA'"),
        ("1+2i,2.5\n1-2i,4", "line 1: '1+2i'"),
        ("1 234.5\t1\n2 345.5\t1", "line 1: '1 234.5'"),
        ("NA,NA\n3.5,4", "line 1: 'NA'"),
        ("u2,u1\n1.5,2\n3,4", "out of their numbered order"),
        ("t,u2,u1\n1.5,2,3\n3,4,5", "out of their numbered order"),
        ("u(2) [m/s2],u(1) [V]\n1.5,2\n3,4", "out of their numbered order"),
        ("", "no row of numbers"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, content, words):
    message = refusal(write(tmp_path, B=content))
    assert "B.csv" in message
    assert words in message


@pytest.mark.parametrize(
    ("header", "read"),
    [
        ("x1x1,x1x2,x2x1,x2x2", True),
        ("x0^2,x0 x1,x0 x1,x1^2", True),
        ("a_1*a_1,a_1*a_2,a_2**2", True),
        ("x2x2,x2x1,x1x2,x1x1", False),
        ("x1^2,x2^2,x1x2", False),
        ("x1x1,x1x2,x2x1", False),
    ],
)
def test_a_header_of_products_must_show_a_known_order(tmp_path, header, read):
    write(tmp_path, H=f"{header}\n" + table(S.H[:, : header.count(",") + 1]))
    if read:
        assert load(tmp_path).H[0, 1] == 1.5
    else:
        assert "out of their numbered order" in refusal(tmp_path)


def test_other_files_are_listed_and_a_term_in_another_format_is_not_passed_over(tmp_path):
    for name in ("A.xlsx", "notes.txt", ".DS_Store"):
        (write(tmp_path) / name).write_text("draft")
    system, report = load_with_report(tmp_path)
    assert_same(system, S)
    assert "A.xlsx" in "".join(report) and "notes.txt" in "".join(report)
    (tmp_path / "c.xlsx").write_text("draft")
    assert "c, taken for the constant term" in refusal(tmp_path)


def test_one_file_an_empty_folder_and_a_large_file(tmp_path, monkeypatch):
    assert "among nothing" in refusal(tmp_path)
    assert "Pass a folder" in refusal(write(tmp_path) / "A.csv")
    monkeypatch.setattr("qbstab._files.sources.MAX_FILE_BYTES", 20)
    assert "H.csv: it is beyond the limit" in refusal(tmp_path)


def test_whole_numbers_between_commas_and_blanks_have_one_reading(tmp_path):
    (tmp_path / "A.csv").write_text("-1, 0\n0, -2")
    (tmp_path / "H.csv").write_text("1, 0, 0, 0\n0, 0, 0, 1")
    assert load(tmp_path).rhs([2, 3]).tolist() == [2, 3]
