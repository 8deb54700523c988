"""Text, tables and workbooks, as people and spreadsheets save them."""

from oasis_opt.files.tables import Table, csv_text, name_key, read_table, unguarded
from oasis_opt.files.tables.cells import is_number, split_line
from oasis_opt.files.tables.matrix import NamedMatrix, read_matrix
from oasis_opt.files.tables.workbook import workbook_bytes
from oasis_opt.files.text import read_text

__all__ = [
    "NamedMatrix",
    "Table",
    "csv_text",
    "is_number",
    "name_key",
    "read_matrix",
    "read_table",
    "read_text",
    "split_line",
    "unguarded",
    "workbook_bytes",
]
