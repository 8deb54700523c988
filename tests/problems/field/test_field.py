"""The source `field`: matrices as programs save them, the table of sites, and the command."""

import json

import numpy as np
import pandas as pd
import pytest

import oasis_opt as oa

C = np.array([[4.5, 1.25, 0.5], [1.25, 3.5, -0.75], [0.5, -0.75, 2.5]])
NAMES = ["north", "12 Elm St", "east"]
FRAME = pd.DataFrame(C, index=NAMES, columns=NAMES)
LINES = [[str(entry) for entry in row] for row in C]
COUNTED = ["0", "1", "2"]


def lines(rows, separator):
    return "".join(separator.join(row) + "\n" for row in rows)


def named(labels):
    return [[f'"{label}"', *row] for label, row in zip(labels, LINES, strict=True)]


TEXTS = {
    "plain": (lines(LINES, " "), COUNTED),
    "a comment": ("# covariance\n\n" + lines(LINES, "\t"), COUNTED),
    "a fence": ("```\n" + lines(LINES, ",") + "```\n", COUNTED),
    "a stated separator": ("sep=;\n" + FRAME.to_csv(sep=";"), NAMES),
    "pandas": (FRAME.to_csv(), NAMES),
    "pandas, a named index": (FRAME.rename_axis("site").to_csv(sep="\t"), NAMES),
    "pandas, no index": (FRAME.to_csv(index=False), NAMES),
    "pandas, no header": (FRAME.to_csv(header=False), NAMES),
    "pandas, counted": (pd.DataFrame(C).to_csv(), COUNTED),
    "pandas, counted, no index": (pd.DataFrame(C).to_csv(index=False), COUNTED),
    "pandas, numbers as names": (pd.DataFrame(C, [7, 30, 4], [7, 30, 4]).to_csv(), ["7", "30", "4"]),
    "rows in another order": (FRAME.iloc[::-1].to_csv(), NAMES),
    "names on the right": (FRAME.assign(site=NAMES).to_csv(index=False), NAMES),
    "R, write.csv": ('"","V1","V2","V3"\n' + lines(named("123"), ","), ["V1", "V2", "V3"]),
    "R, write.table": ('"north" "X12.Elm.St" "east"\n' + lines(named(NAMES), " "), NAMES),
    "R, write.csv2": ("\ufeff" + FRAME.to_csv(sep=";", decimal=",").replace("\n", "\r\n"), NAMES),
}


def assert_is_the_matrix(path, names):
    source = oa.load("field", {"covariance": str(path)})
    assert list(source.model.names) == names and not source.model.notes
    rows = source.problem(oa.Request(k=2)).compile().scenarios[0].jacobian.toarray()
    assert rows @ rows.T == pytest.approx(C, abs=1e-14)


@pytest.mark.parametrize("kind", TEXTS)
def test_text_is_read_as_programs_save_it(kind, tmp_path):
    text, names = TEXTS[kind]
    (tmp_path / "c.csv").write_bytes(text.encode())
    assert_is_the_matrix(tmp_path / "c.csv", names)


def test_a_title_and_a_footer_are_left_out_with_a_note(tmp_path):
    (tmp_path / "c.csv").write_text("Covariance of rainfall,,,\n" + FRAME.to_csv() + "Source: our gauges\n")
    model = oa.load("field", {"covariance": str(tmp_path / "c.csv")}).model
    assert list(model.names) == NAMES and [note.split(", ")[1][:6] for note in model.notes] == [
        "line 1",
        "line 6",
    ]


def test_a_column_of_remarks_is_left_out_with_a_note(tmp_path):
    FRAME.assign(remarks="checked").to_csv(tmp_path / "c.csv")
    source = oa.load("field", {"covariance": str(tmp_path / "c.csv")})
    rows = source.problem(oa.Request(k=2)).compile().scenarios[0].jacobian.toarray()
    assert rows @ rows.T == pytest.approx(C) and "last column" in source.model.notes[0]


def test_arrays_and_workbooks_are_read(tmp_path):
    np.save(tmp_path / "c.npy", C)
    assert_is_the_matrix(tmp_path / "c.npy", COUNTED)
    FRAME.to_excel(tmp_path / "c.xlsx")
    assert_is_the_matrix(tmp_path / "c.xlsx", NAMES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no matrix"),
        (lines(LINES[:2], " "), "2 rows of 3 cells"),
        (FRAME.iloc[:, :2].to_csv(), "4 rows of 3 cells"),
        ("1 0 0\n0 1\n0 0 1\n", "line 2: 2 cells, but the other rows have 3"),
        (FRAME.to_csv().replace("3.5", "NA"), "line 3, column 3"),
        ("NA,0.5\n0.5,1\n", "line 1, column 1"),
        (FRAME.to_csv().replace("4.5,1.25", "4.5,1.5"), r"c.csv: .* \[north, 12 Elm St\] is 1.5"),
        ("1,2\n2,1\n", "eigenvalue -1"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place(text, words, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(oa.InputError, match=words):
        oa.load("field", {"covariance": str(tmp_path / "c.csv")})


def test_an_array_of_objects_is_refused_unread(tmp_path):
    np.save(tmp_path / "c.npy", C.astype(object))
    with pytest.raises(oa.InputError, match="square matrix of numbers"):
        oa.load("field", {"covariance": str(tmp_path / "c.npy")})


def test_the_table_of_sites_gives_places_costs_and_noise(tmp_path, oasis):
    FRAME.to_csv(tmp_path / "c.csv")
    (tmp_path / "sites.csv").write_text(
        "name,x,y,cost,sd\neast,2,0,1,0.3\nnorth,0,1,5,0.1\n12 Elm St,1,1,1,0.2\n"
    )
    field = ["field", "--set", f"covariance={tmp_path / 'c.csv'}", "--set", f"sites={tmp_path / 'sites.csv'}"]
    field += ["--set", "noise=sd"]
    done = oasis("solve", *field, "-k", 2, "--budget", "cost=3", "--json", "--out", tmp_path / "out")
    found = json.loads(done.stdout)
    assert (found["criterion"], found["names"]) == ("entropy", NAMES[1:])
    assert found["metrics"]["log_det"] == pytest.approx(np.log((3.5 + 0.04) * (2.5 + 0.09) - 0.75**2))
    assert list((tmp_path / "out").rglob("sites.*")) and oasis("verify", tmp_path / "out").returncode == 0

    scored = json.loads(oasis("evaluate", *field, "--select", "north", "--json").stdout)
    assert scored["value"] == pytest.approx(4.51)
    aimed = json.loads(
        oasis("solve", *field, "--set", "targets=east", "-k", 1, "--criterion", "A", "--json").stdout
    )
    assert aimed["value"] == pytest.approx(1 / 2.5 + 1 / 0.09)
