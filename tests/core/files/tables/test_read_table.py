"""Tables saved in every ordinary way read as the clean one; the rest get a message with the place."""

import codecs
import csv
import gzip
import io
import random

import numpy as np
import pytest

from oasis_opt import limits
from oasis_opt.errors import InputError
from oasis_opt.files.tables import csv_text, read_table
from oasis_opt.files.text import read_text

CLEAN = [[-1.5, 2, 300.25], [0.125, -4, 1e-3], [7, 8.5, 9]]


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **keywords):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **keywords)

    return write_and_read


def spelled(separator=",", mark=".", before="", after=""):
    rows = (separator.join(f"{x:g}".replace(".", mark) for x in row) for row in CLEAN)
    return "".join(f"{before.format(k)}{row}{after}\n" for k, row in enumerate(rows))


SAVED = {
    "units in names": "X [m], Y (m), Z\n" + spelled(", "),
    "units in names, with spaces": "# x [m] y [m] z [m s^-1]\n" + spelled("  "),
    "a row of units": "x,y,z\nm,m,m\n" + spelled(),
    "a row of units below a comment": "#x,y,z\n-,-,-\n" + spelled(),
    "a row of groups": "position,,height\nx,y,z\n" + spelled(),
    "export details": "Exported,2024-01-05\nRows,3\n\nx,y,z\n" + spelled(),
    "a labelled comment": "# made by a tracker\n# Columns: x y z\n# 3 rows\n" + spelled(" "),
    "a comment with other separators": "% x, y, z\n" + spelled("\t"),
    "more names than columns": "#x,y,z,vx,vy\n" + spelled(),
    "Excel's separator line": "sep=;\nx;y;z\n" + spelled(";", ","),
    "spaces and decimal commas": "x y z\n" + spelled(" ", ","),
    "tabs and spaces mixed": "x y\tz\n" + spelled(" ").replace(" ", "\t", 3),
    "a comma and a tab": "x,\ty,\tz\n" + spelled(",\t"),
    "quoted decimal commas": "x,y,z\n" + spelled('","', ",", '"', '"'),
    "a pandas index": ",x,y,z\n" + spelled(before="{},"),
    "an R index": '"x" "y" "z"\n' + spelled(" ", before='"{}" '),
    "MATLAB's semicolons": "x, y, z\n" + spelled(", ", after=";"),
    "a code fence": "```csv\nx,y,z\n" + spelled() + "```\n",
    "a repeated header": "x,y,z\n" + spelled().replace("\n", "\nx,y,z\n", 1),
    "a typographic minus": "x,y,z\n" + spelled().replace("-", "−"),
    "Fortran exponents": "x,y,z\n" + spelled().replace("0.001", "1.0D-03"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_messy_table_reads_as_the_clean_one(read, way):
    table = read(SAVED[way])
    assert table.keys == ("x", "y", "z")
    assert table.numbers().tolist() == CLEAN


def saved_at_random(rng):
    """A table, and its file after a random mix of what spreadsheets and editors do."""
    width, height = rng.randint(2, 13), rng.choice([1, 2, 3, 8, 140])
    values = [
        [round(rng.uniform(-50, 50), rng.choice([1, 2, 6])) for _ in range(width)] for _ in range(height)
    ]
    separator = rng.choice([",", ", ", ";", "; ", "\t", " ", "   "])
    mark = rng.choice(".,") if "," not in separator else "."
    quote = '"' if rng.random() < 0.2 else ""
    header = rng.choice([None, "", "#", "# "])
    index = header == "" and separator.strip(" ") and rng.random() < 0.3
    trailing = rng.choice(["", "", separator])

    def line(cells):
        return separator.join(f"{quote}{cell}{quote}" for cell in cells) + trailing

    names = [f"c{j}" for j in range(width)]
    lines = rng.choice([[], ["Measurements", ""], ["# run 3 of 7"]])
    if header is not None:
        lines = [*lines, header + line([""] * bool(index) + names)]
    numbers = []
    for k, row in enumerate(values):
        lines = [*lines, line([k] * bool(index) + [repr(x).replace(".", mark) for x in row])]
        numbers.append(len(lines))
        lines += rng.choice([[], [], [], [""], ["  "], [separator * width], ["# pause"]])
    text = rng.choice(["\n", "\r\n", "\r"]).join(lines) + rng.choice(["", "\n"])
    data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]))
    return data, values, numbers, None if header is None else tuple(names)


def test_any_mix_of_ordinary_mess_keeps_values_names_and_line_numbers(read):
    for seed in range(600):
        data, values, numbers, names = saved_at_random(random.Random(seed))
        table = read(data)
        assert table.numbers().tolist() == values, (seed, data)
        assert table.lines.tolist() == numbers, seed
        assert names is None or table.names == names, (seed, data)


def test_damaged_files_give_a_table_or_a_message(read):
    refused = 0
    for seed in range(1200):
        rng = random.Random(seed)
        data = bytearray(rng.choice(list(SAVED.values())).encode())
        for _ in range(rng.randint(1, 6)):
            place = rng.randrange(len(data) + 1)
            data[place : place + rng.choice([0, 1, 9])] = rng.choices(
                b'",;\t\n #.-e[(\xff\x000', k=rng.randint(0, 3)
            )
        try:
            assert np.isfinite(read(bytes(data)).numbers()).all()
        except InputError as error:
            assert "t.csv" in str(error)
            refused += 1
    assert 300 < refused < 1150


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("# x y\n", "only comments"),
        ("x,y\n", "no rows of data"),
        ("1 2 3\n4 5\n6 7 8\n9 1 2\n", r"line 2: 2 cells, but other rows have 3"),
        ("1 2\n3 4 5\n6 7 8\n9 1 2\n", r"line 1: 2 cells"),
        ("1 2 3\n4 5 6\n6 7 8\n9 1", r"line 4: 2 cells"),
        ("x,y\n1,2\n3,nan\n", r"line 3, column 2 \('y'\): 'nan' is not a number"),
        ("x,y\n#N/A,2\n3,4\n5,6\n", "line 2, column 1"),
        ("nan,nan\n3,4\n5,6\n", "line 1, column 1"),
        ("oops,2,3\n3,4,5\n5,6,7\n", "line 1, column 1"),
        ("x\nabout 1\n2\n3\n4\n", "line 2"),
        ("x,y\n1,\n3,4\n5,6\n", "line 2.*empty"),
        ("x,y\n1_0,2\n3,4\n", "'1_0' is not a number"),
        ("x,y\n10²,2\n3,4\n", "is not a number"),
        ("x,y\n1e999,2\n", "too large"),
        ('x,y\n"1,200",2.5\n3,4\n', "may mean 1200 or 1.2"),
        ("x;y\n1.200;2,5\n3;4\n", "may mean 1200 or 1.2"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "decimal commas"),
        ('x,y\n1,2\n"3,4\n5,6\n', "line 3: a quote is not closed"),
        (gzip.compress(b"1 2", mtime=0), "gzip"),
        (b"PK\x03\x04", "workbook"),
        (b"1 2\n3 4\n\0\0\0\0", "line 3: a NUL"),
        (codecs.BOM_UTF16_LE + b"1\x002", "cut off"),
    ],
)
def test_a_faulty_or_ambiguous_table_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers()


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x\n-1\n-0,5\n0\n", [[-1], [-0.5], [0]]),
        ("x;y\n1.234,5;1\u202f000,5\n2;3\n", [[1234.5, 1000.5], [2, 3]]),
        ('x,y\n"1,234.5",2\n', [[1234.5, 2]]),
        ("x, y\n1.096, -4.100\n2.853, 3.100\n", [[1.096, -4.1], [2.853, 3.1]]),
        ("x;y\n1,250;2\n3;4\n", [[1.25, 2], [3, 4]]),
        (",0,1\n0,5,6\n1,7,8\n", [[5, 6], [7, 8]]),
        ("0,5,6\n1,7,8\n", [[0, 5, 6], [1, 7, 8]]),
    ],
)
def test_marks_and_indices_are_read_by_the_evidence_in_the_table(read, content, values):
    assert read(content).numbers().tolist() == values


def test_text_cells_keep_their_separators_and_the_rows_after_them_their_lines(read):
    table = read('name,x,remark\n"a, b",1,"two\nlines"\n5" pipe,2,\ncafe\u0301,3,\n')
    assert table.text(0) == ["a, b", '5" pipe', "café"]
    assert table.text(2) == ["two lines", "", ""]
    assert [table.is_numeric(j) for j in range(3)] == [False, True, False]
    assert table.lines.tolist() == [2, 4, 5]


def test_rows_that_are_left_out_are_noted(read):
    table = read("name,x\na,1\n#2,5\nb,2\nTotal,3\n")
    assert table.text(0) == ["a", "b"]
    assert "line 3 looks like a row" in table.notes[0]
    assert "line 5 is a row of totals" in table.notes[1]


def test_ragged_rows_are_read_up_to_the_columns_asked_for(read):
    text = "# ID, X, Y, Z, R, TRACK[] as (A, B)\n# Points: 2\n7 1 2 3 9 1 1\n9 4 5 6 9 1 1 2 2\n"
    table = read(text, first_columns=4)
    assert table.numbers([table.find(key) for key in "xyz"]).tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("name", "separator"),
    [("KITTI_00_gt.txt", None), ("V102_groundtruth.csv", ","), ("freiburg1_xyz-groundtruth.txt", None)],
)
def test_public_trajectories_read_as_numpy_reads_them(reference, name, separator):
    path = reference / "trajectories" / name
    assert np.array_equal(read_table(path).numbers(), np.loadtxt(path, delimiter=separator))


@pytest.mark.parametrize(("word", "encoding"), [("Größe", "cp1252"), ("Температура воздуха", "cp1251")])
def test_a_legacy_code_page_is_decoded_and_the_guess_is_noted(tmp_path, word, encoding):
    (path := tmp_path / "t.txt").write_bytes(f"x\r\n{word}\r\n".encode(encoding))
    notes = []
    assert read_text(path, notes) == f"x\n{word}\n"
    assert "line 2" in notes[0] and encoding in notes[0]


def test_what_is_not_a_readable_file_is_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"gone\.txt: no such file"):
        read_text(tmp_path / "gone.txt")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)
    monkeypatch.setattr(limits, "TEXT_BYTES", limits.Limit(4, "bytes", ""))
    (tmp_path / "big.txt").write_text("1 2 3 4")
    with pytest.raises(InputError, match="7 bytes, but the limit is 4"):
        read_text(tmp_path / "big.txt")


def test_written_cells_are_never_formulas_and_numbers_stay_numbers():
    text = csv_text(["=a", "b"], [["@SUM(1)", -1.5], [" +1+1", None], ["-2", 'a,"b"\r=c']])
    rows = list(csv.reader(io.StringIO(text)))
    assert rows == [["'=a", "b"], ["'@SUM(1)", "-1.5"], ["' +1+1", ""], ["-2", 'a,"b"\n=c']]
