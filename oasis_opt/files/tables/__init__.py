"""Tables as people and spreadsheets save them. In the order of the data:

workbook    a sheet's cells as text, where the file is not text already
cells       the separator, the cells of a line, and a cell as a number
header      where the data begin, and which line names the columns
table       the one reader, which gives a `Table`, and a writer of CSV
matrix      a square matrix, with or without names
selection   a table of candidates' names as a selection
"""

from oasis_opt.files.tables.table import Table, csv_text, name_key, read_table, unguarded

__all__ = ["Table", "csv_text", "name_key", "read_table", "unguarded"]
