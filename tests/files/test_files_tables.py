"""Starts, states, inputs and outputs from files, by the rules of a model's matrices."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_equal
from test_files_text import DIALECTS

import qbstab as qb
from model_files import as_flag, example, write_hdf5, write_npz, write_octave, write_v5, write_v73
from qbstab._files.report import Report
from qbstab._files.tables import read_run

OCTAVE = "# name: {}\n# type: {}\n{}\n"
RANGE = OCTAVE.format("x", "double_range", "# base, limit, increment\n1 3 1")
DIAGONAL = OCTAVE.format("X", "diagonal matrix", "# rows: 3\n# columns: 3\n5\n5\n5")


def read(path, name, n=2, m=1):
    """The argument, and the doubts."""
    return read_run(example(n, m), None, report := Report(), **{name: path})[name], report.doubts


def text(folder, content, name="table.txt"):
    (folder / name).write_text(content, "utf-8")
    return folder / name


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_of_a_model(tmp_path, dialect):
    X = np.array([[0.5, -1.5, 1234.5], [1.5, 2, -3]])
    assert_equal(read(text(tmp_path, DIALECTS[dialect](X)), "states")[0], X)


@pytest.mark.parametrize(
    ("name", "n", "m", "content", "value"),
    [
        ("states", 2, 1, "1,2\n0.1,0.2", [[1, 2], [0.1, 0.2]]),
        ("x0", 2, 1, "0,1,2\n0.1,0.2,0.3", [[0, 1, 2], [0.1, 0.2, 0.3]]),
        ("x0", 3, 1, "1\n0\n-2", [1, 0, -2]),
        ("x0", 3, 1, "0\n1\n-2", [0, 1, -2]),
        ("x0", 3, 1, RANGE, [1, 2, 3]),
        ("states", 3, 1, DIAGONAL, 5 * np.eye(3)),
        ("states", 3, 1, RANGE + DIAGONAL.replace("X", "states"), 5 * np.eye(3)),
        ("u", 2, 1, "0,1\n2,0.5", ([0, 2], [[1, 0.5]])),
        ("u", 2, 1, "0,1\n2,1\n2,0", ([0, 2, 2], [[1, 1, 0]])),  # not 0.1, 2.1 and 2.0
        ("u", 2, 2, "0,1,2\n2,0.5,3", ([0, 2], [[1, 0.5], [2, 3]])),
        ("u", 2, 2, "time [s],u1,u2\n0,0.5,3", ([0], [[0.5], [3]])),
        ("u", 2, 2, "0\n0.5", [0, 0.5]),
        ("outputs", 2, 1, "0,1\n0.5,1", [[0, 1], [0.5, 1]]),
        ("outputs", 2, 1, "x1,x2,offset\n0.5,1,300", ([[0.5, 1]], [300])),
        ("spread", 2, 1, "0.5", [0.5]),
    ],
)
def test_text_is_read_whole(tmp_path, name, n, m, content, value):
    found, doubts = read(text(tmp_path, content), name, n, m)
    assert_equal(found, value if isinstance(value, tuple) else np.array(value))
    # Two are also what pandas writes of one row, and the third may have its times in a row.
    assert bool(doubts) == (content in ("1,2\n0.1,0.2", "0,1\n0.5,1", "0,1\n2,0.5"))


@pytest.mark.parametrize(
    ("name", "content", "value", "words"),
    [
        ("x0", "0\n0.5\n3", [0.5, 3], "taken for column numbers"),
        ("u", "1,2\n0,0.5\n1,3\n2,3", ([0, 1, 2], [[0.5, 3, 3]]), "taken for column numbers"),
        ("x0", "x1,x2\n0.5,1\n2,3", [[0.5, 1], [2, 3]], "a state in each column"),
    ],
)
def test_a_second_reading_leaves_a_doubt(tmp_path, name, content, value, words):
    found, (doubt,) = read(text(tmp_path, content), name)
    assert_equal(found, value)
    assert words in doubt


@pytest.mark.parametrize(
    ("name", "m", "content", "words"),
    [
        ("u", 2, "t,u\n0,0.2", "For --u, store"),
        ("x0", 1, "1\n0\n-2", "For --x0, store"),
        ("x0", 1, "0.5,1\n2,3\n4,5", "a state in each column"),
        ("states", 1, RANGE + DIAGONAL, "alone, or as states"),
        ("states", 1, "1,2\n3,4", "--decimal comma"),
        ("u", 2, "t,u2,u1\n0,0.5,1", "out of their numbered order"),
        ("u", 1, "u,t\n0,0\n0.5,1", "first column is not the time"),
        ("u", 1, "t,0,1.0\nu,0.5,3", "first column is not the time"),
        ("u", 1, "0.5,1\n1,2", "from time 0"),
    ],
)
def test_refusals(tmp_path, name, m, content, words):
    with pytest.raises(qb.ModelError) as caught:
        read(text(tmp_path, content), name, m=m)
    assert words in caught.value.told(as_flag).replace("qbstab assess ", "")


@pytest.mark.parametrize("write", [write_npz, write_v5, write_v73, write_octave, write_hdf5])
def test_one_file_can_hold_the_whole_question(tmp_path, write):
    u, C = np.array([[0, 0.5, 3]]), np.array([[1, 2.5]])
    path = write(tmp_path, {"x0": [1, 2], "t": [0, 1, 2], "u": u, "C": C, "offset": [7]})
    found = read_run(example(2, 1), None, Report(), x0=path, u=path, outputs=path, t_end=5)
    assert_equal(found, {"x0": [1, 2], "u": ([0, 1, 2], u), "outputs": (C, [7]), "t_end": 5})


def test_matrix_market(tmp_path):
    scipy.io.mmwrite(tmp_path / "x.mtx", np.array([[0.5], [2]]))
    assert read(tmp_path / "x.mtx", "x0")[0].tolist() == [0.5, 2]


@pytest.mark.parametrize(
    ("name", "content", "doubt"),
    [
        ("x0", "0,1\n3.0,0.5", "first row of table was taken for data"),  # as pandas writes a start
        ("outputs", "0,1\n1.0,0.0", "first row of table was taken for data"),
        ("outputs", "probe one 0 1\ntip 1 0", "without line 1"),
        ("outputs", "y1,0,1,tip deflection\ny2,1,0", "without line 1"),
        ("outputs", "sensor,x1,x2\n1,0,5", "last column of table was taken for offsets"),
        ("outputs", "0.5,1,300", "last column of table was taken for offsets"),
        ("x0", "x = 1.0e-03 *\n1 2 3\n4 5 6", "line 1, which may scale it"),
        ("x0", "In units of 10^-3\n1\n2", "line 1, which may scale it"),
        ("u", "0,1\n5,5", "first column of table was taken for the times"),
        ("u", "u,time_s\n0,0\n5,0.1\n5,0.2", "first column of table was taken for the times"),
        ("u", "T,zeit\n0,0\n5,0.1\n5,0.2", "first column of table was taken for the times"),
        ("x0", "run,x1,x2\n7,0.5,3\n9,1,2", "a state in each column"),
        ("outputs", "0.5,1\n2,3", "an output in each row"),
        ("x0", "# x1,x2\n0,0\n3,0.5", "a state in each column"),
    ],
)
def test_a_table_with_two_readings_leaves_a_doubt(tmp_path, name, content, doubt):
    assert doubt in " ".join(read(text(tmp_path, content), name)[1])


@pytest.mark.parametrize(
    ("arrays", "doubt"),
    [
        ({"t": [0, 10], "u": [[0, 0], [1, 0]]}, "a time in each column"),
        ({"time": [0, 1, 2], "u": [[0, 1, 1], [0, 0, 0]]}, "time (3) was not read"),
        ({"u": [[0, 0, 0], [1, 2, 0]], "period": 1}, "period (a number) was not read"),
        ({"t": [0, 1], "u": [0, 1]}, "as a constant, without the times"),
    ],
)
def test_an_input_with_two_readings_leaves_a_doubt(tmp_path, arrays, doubt):
    assert doubt in " ".join(read(write_npz(tmp_path, arrays), "u", m=2)[1])


def test_the_header_that_numpy_writes_as_a_comment_counts(tmp_path):
    def read_under(header):
        np.savetxt(tmp_path / "u.csv", [[0, 5, 0], [1, 5, 0]], delimiter=",", header=header)
        return read(tmp_path / "u.csv", "u", m=2)[1]

    assert not read_under("t,u1,u2") and not read_under("") and not read_under("A step")
    assert "not in that of its comment" in read_under("t,u2,u1")[0]
    assert "taken for the times" in read_under("u1,u2,seconds")[0]
    with pytest.raises(qb.ModelError, match="first column is not the time"):
        read_under("u1,u2,t")


def test_a_column_of_offsets_is_no_state(tmp_path):
    with pytest.raises(qb.ModelError, match="with 2 columns"):
        read(text(tmp_path, "x1,offset\n1.5,5"), "outputs")


def test_a_faulty_table_does_not_pass_for_one_with_decimal_commas(tmp_path):
    with pytest.raises(qb.ModelError, match="out of their numbered order"):
        read(text(tmp_path, "x2,x1\n0,9\n0,8"), "x0")
    assert "one column, with decimal commas" in read(text(tmp_path, "5,\n,5"), "x0")[1][0]
