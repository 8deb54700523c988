"""Spreadsheet workbooks: a sheet's cells as text for the table reader, and a writer of .xlsx."""

import csv
import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from oasis_opt import limits
from oasis_opt.errors import InputError, listing, unknown
from oasis_opt.files.tables.cells import is_number
from oasis_opt.files.text import read_bytes

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and the container of old Excel files
# What the reader passes over without a word, as the sheets of an .xlsx file mark it.
_UNSEEN = {
    rb'<row [^>]*hidden="(?:1|true)"': "hidden or filtered rows. They are read like all other rows.",
    rb'<c [^>]*t="e"': "cells with errors, such as #N/A. They are read as empty.",
    rb"</f>(?:<v ?/>|<v></v>)?</c>": "formulas with no saved value. They are read as empty.",
}
# A program that cannot calculate saves 0 for each formula, and asks the spreadsheet to calculate on opening.
_CALCULATE_ON_OPENING = rb'<calcPr [^>]*fullCalcOnLoad="(?:1|true)"'
_PLACEHOLDERS = {
    rb"</f><v>0</v>": "formulas that may never have been calculated. They are read as 0, "
    "until you recalculate and save the file in a spreadsheet."
}
_LONGEST_CELL = 32_767  # Excel's limit
_WIDEST_COLUMN = 40  # characters


def split_sheet(path: str) -> tuple[str, str | None]:
    """`plan.xlsx#March` as the file and the sheet. Any other path names no sheet."""
    named = re.fullmatch(rf"(?is)(.+?(?:{'|'.join(map(re.escape, SUFFIXES))}))#(.+)", path)
    return (named[1], named[2]) if named and not Path(path).exists() else (path, None)


def is_workbook(path: str) -> bool:
    """Whether it is named and begins as a workbook. Instruments often give a text file the ending .xls."""
    with suppress(OSError, ValueError):
        if path.lower().endswith(SUFFIXES) and Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(4) in _SIGNATURES
    return False


def read_sheet(path: str, sheet: str | int | None, notes: list[str]) -> tuple[str, str]:
    """What messages call the sheet, and its cells as tab-separated text with a line for each row.

    `sheet` is a name, or a position from 1. Without it the first visible sheet that holds a table is read.
    A formula gives the value that the spreadsheet saved for it, and an error such as #N/A an empty cell.
    """
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    data = read_bytes(Path(path))
    try:
        _inspect_archive(data, path, notes)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            chosen = _first_table(book, path, notes) if sheet is None else _named(book, sheet, path)
            origin = f"{path}, sheet {chosen.name!r}"
            limits.TABLE_CELLS.check(chosen.height * chosen.width, origin)
            if chosen.start is None:
                raise InputError(f"{origin}: the sheet is empty")
            text = io.StringIO()
            text.write("\n" * chosen.start[0])
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(_cells(chosen))
            return origin, text.getvalue()
    except PasswordError:
        raise InputError(f"{path}: the workbook has a password. Save a copy without one") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path}: the workbook cannot be read ({error}). Save it again, or save the sheet as CSV"
        ) from None


def _inspect_archive(data: bytes, path: str, notes: list[str]) -> None:
    """Refuse what unpacks to too much, and note what the cells' values do not show."""
    if not data.startswith(_SIGNATURES[0]):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.TEXT_BYTES.check(sum(entry.file_size for entry in archive.infolist()), f"{path}, unpacked")
        sheets = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
        settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        marks = _UNSEEN | (_PLACEHOLDERS if re.search(_CALCULATE_ON_OPENING, settings) else {})
        found = [
            what for xml in map(archive.read, sheets) for mark, what in marks.items() if re.search(mark, xml)
        ]
    notes += [f"{path} has {what}" for what in dict.fromkeys(found)]


def _named(book: Any, sheet: str | int, path: str) -> Any:
    names: list[str] = book.sheet_names
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return book.get_sheet_by_name(name)
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return book.get_sheet_by_index(int(sheet) - 1)
    raise InputError(f"{path}: {unknown('sheet', str(sheet), names)}")


def _first_table(book: Any, path: str, notes: list[str]) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    visible = (
        book.get_sheet_by_name(entry.name)
        for entry in book.sheets_metadata
        if entry.typ == SheetTypeEnum.WorkSheet and entry.visible == SheetVisibleEnum.Visible
    )
    filled = [sheet for sheet in visible if sheet.start is not None]
    if not filled:
        raise InputError(f"{path}: every visible sheet is empty")
    first, *others = [sheet for sheet in filled if not _is_prose(sheet)] or filled
    if others:
        notes.append(
            f"{path}: the sheet {first.name!r} was read, and not {listing([repr(s.name) for s in others])}. "
            f"To choose one, write {path}#SHEET."
        )
    return first


def _is_prose(sheet: Any) -> bool:
    """Whether the sheet is one column without a number, as a page of remarks is."""
    return bool(sheet.width == 1) and not any(is_number(_text(row[0])) for row in sheet.to_python(nrows=200))


def _cells(sheet: Any) -> list[list[str]]:
    rows = [[_text(value) for value in row] for row in sheet.to_python()]
    top, left = sheet.start
    # A label that is merged down a column belongs to each of its rows. One merged across is a title.
    for (first, column), (last, last_column) in sheet.merged_cell_ranges or ():
        if column == last_column and first > top and 0 <= column - left < sheet.width:
            merged = rows[first - top : last - top + 1]
            for row in merged:
                row[column - left] = merged[0][column - left]
    return rows


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return re.sub(r"[\t\n\r\0]+", " ", str(value))


def workbook_bytes(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """An .xlsx file with one sheet, ready to print. Text is stored as text, whatever it begins with.

    None is an empty cell.
    """
    import xlsxwriter

    output = io.BytesIO()
    table = [header, *rows]
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        # With a fixed date the same table gives the same bytes.
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        sheet = book.add_worksheet(name)
        heading = book.add_format({"bold": True, "bottom": 1, "align": "center", "num_format": "@"})
        number = book.add_format({"align": "center"})
        text = book.add_format({"align": "center", "num_format": "@"})  # it stays text when it is edited
        for i, row in enumerate(table):
            for j, value in enumerate(row):
                if isinstance(value, str):
                    sheet.write_string(i, j, value[:_LONGEST_CELL], text if i else heading)
                elif value is not None:
                    sheet.write_number(i, j, value, number)
        for j in range(len(header)):
            widest = max(len(str(row[j])) for row in table)
            sheet.set_column(j, j, min(max(widest + 3, 9), _WIDEST_COLUMN))
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.hide_gridlines(0)  # 0 prints them
        sheet.fit_to_pages(1, 0)
    return output.getvalue()
