"""A sheet of a workbook reads as the same table in a text file does, and prices are numbers."""

import datetime

import openpyxl
import pytest

import oasis_opt as oa
from oasis_opt.files.tables import read_table

HEADER, ROWS = ["x", "y [mm]", "kind"], [[1.234, -2, "a, b"], [0.1 + 0.7, 1e-9, "c"], [1200, 3.5, "c"]]


@pytest.fixture
def save(tmp_path):
    def write(change=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if change:
            change(book)
        book.save(tmp_path / "t.xlsx")
        return str(tmp_path / "t.xlsx")

    return write


@pytest.mark.parametrize(
    ("rows", "first"),
    [
        ([HEADER, *ROWS], 2),
        ([["Trial 7, second series"], [], HEADER, *ROWS], 4),
        ([[], ["Plan"], ["made", datetime.date(2024, 1, 5)], *([None, *row] for row in [HEADER, *ROWS])], 5),
        ([HEADER, ["m", "mm", "-"], *ROWS, [], ["# checked"]], 3),
        ([HEADER, *([str(x), str(y), f" {kind}\n"] for x, y, kind in ROWS)], 2),
    ],
    ids=["plain", "title", "offset", "units", "numbers as text"],
)
def test_a_sheet_reads_as_its_table_with_its_row_numbers(save, rows, first):
    table = read_table(save(plan=rows))
    assert table.names == tuple(HEADER) and table.text(2) == ["a, b", "c", "c"]
    assert table.numbers([0, 1]).tolist() == [row[:2] for row in ROWS]
    assert table.where(0).endswith(f"t.xlsx, sheet 'plan', row {first}")


def test_the_sheet_is_the_one_asked_for_or_else_the_first_visible_table_with_a_word_on_the_others(save):
    sheets = {
        "about": [["Read me"], ["first"]],
        "old": [["x"], [1]],
        "March": [["x"], [2]],
        "May": [["x"], [3]],
    }
    path = save(lambda book: setattr(book["old"], "sheet_state", "hidden"), **sheets)
    assert read_table(path).numbers() == [[2]]
    assert "'March' was read, and not 'May'" in read_table(path).notes[0]
    for source, settings in ((path, {"sheet": "may"}), (path, {"sheet": 4}), (f"{path}#May", {})):
        model = oa.load(source, settings).model
        assert (model.attributes["x"].tolist(), model.notes) == ([3], ())
    with pytest.raises(oa.InputError, match=r"unknown sheet 'Mai'.*Did you mean 'May'"):
        read_table(path, sheet="Mai")


def test_a_label_merged_down_belongs_to_each_row_and_hidden_rows_are_noted(save):
    def change(book):
        book["s"].merge_cells("A1:B1")
        book["s"].merge_cells("A3:A4")
        book["s"].row_dimensions[5].hidden = True

    table = read_table(save(change, s=[["Plan"], ["day", "x"], ["mon", 1], [None, 2], ["tue", 3]]))
    assert table.text(0) == ["mon", "mon", "tue"] and "hidden or filtered rows" in table.notes[0]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1", None, datetime.date(2024, 1, 2), True], ids=str)
def test_a_cell_without_a_number_is_refused_with_its_place(save, cell):
    with pytest.raises(oa.InputError, match=r"sheet 's', row 3, column 2 \('y'\)"):
        read_table(save(s=[["x", "y"], [1, 2], [3, cell], [5, 6]])).numbers()


@pytest.mark.parametrize(("cell", "note"), [("#N/A", "cells with errors"), ("=1+1", "no saved value")])
def test_a_row_that_reads_as_empty_for_want_of_values_is_not_dropped_in_silence(save, cell, note):
    table = read_table(save(s=[["x"], [1], [cell], [3]]))
    assert len(table) == 2 and note in table.notes[0]


def test_a_damaged_empty_or_vast_workbook_is_refused_and_text_named_as_one_is_read(save, tmp_path):
    path = tmp_path / "t.xlsx"
    with pytest.raises(oa.InputError, match="every visible sheet is empty"):
        read_table(save(s=[]))
    with pytest.raises(oa.InputError, match="cannot be read"):
        read_table(save(lambda book: book["s"].cell(1_000_000, 16_000, 1), s=[["x"], [1]]))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(oa.InputError, match="cannot be read"):
        read_table(path)
    path.write_text("x\ty\n1\t2\n")
    assert read_table(path).numbers().tolist() == [[1, 2]]
    with pytest.raises(oa.InputError, match="not a workbook"):
        read_table(path, sheet="s")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["$1200", "$ 15.50", "-$3", "$-4", "7"], [1200, 15.5, -3, -4, 7]),
        (["$1,200", "$950", "$1,200,000.25"], [1200, 950, 1200000.25]),
        (["1.200,50 €", "3,5€", "€ 12"], [1200.5, 3.5, 12]),
        (["12 EUR", "EUR 1.5"], [12, 1.5]),
        (["$5", "€6"], "line 3.*a price in € among prices in \\$"),
        (["950 €", "1.200 €"], "line 3.*may mean 1200 or 1.2"),
        (["$5", "$6k", "$7"], "line 3.*is not a number"),
    ],
    ids=str,
)
def test_prices_are_numbers_where_they_have_one_reading(tmp_path, cells, expected):
    (path := tmp_path / "t.csv").write_text(
        "name,cost\n" + "".join(f'p,"{cell}"\n' for cell in cells), "utf-8"
    )
    if isinstance(expected, str):
        with pytest.raises(oa.InputError, match=expected):
            read_table(path).numbers([1])
    else:
        assert read_table(path).numbers([1])[:, 0].tolist() == expected


@pytest.mark.parametrize(("value", "warned"), [(0, True), (2, False)])
def test_the_zero_that_a_program_saves_for_a_formula_is_not_read_in_silence(tmp_path, value, warned):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["x", 1])
        sheet.write_formula(2, 0, "=1+1", None, value)
    assert (
        any("never have been calculated" in note for note in read_table(tmp_path / "t.xlsx").notes) == warned
    )
