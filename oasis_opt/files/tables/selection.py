"""A selection as a table of candidates' names."""

from collections.abc import Sequence

import numpy as np

from oasis_opt import limits
from oasis_opt.errors import InputError, unknown
from oasis_opt.files.tables.table import read_table, unguarded


def read_selection(path: str, names: Sequence[str]) -> list[int]:
    """The indices of the candidates in the column `name`, or in the only column, each `count` times."""
    table = read_table(path)
    index = {name: place for place, name in enumerate(names)}
    column = table.find("name")
    count_column = table.find("count")
    if column is None and table.width > 1:
        raise InputError(f"{table.path}: a selection needs a column `name`, with a candidate in each row")
    counts = np.ones(len(table)) if count_column is None else table.numbers([count_column])[:, 0]
    limits.PICKS.check(counts.sum(), table.path)
    # In a bare list of names the reader takes the first for a header.
    selected = [index[name] for name in table.names or () if column is None and name in index]
    if column is None and table.names and not selected:
        raise InputError(
            f"{table.path}: {table.names[0]!r} is no candidate. If it is a heading, write `name` in its place"
        )
    for row, (name, count) in enumerate(zip(map(unguarded, table.text(column or 0)), counts, strict=True)):
        if name not in index:
            raise InputError(f"{table.where(row)}: {unknown('candidate name', name, names)}")
        if count < 0 or count % 1:
            raise InputError(f"{table.where(row, count_column)}: a count is a whole number of 0 or more")
        selected += [index[name]] * int(count)
    if not selected:
        raise InputError(f"{table.path}: every count is 0, so nothing is selected")
    return selected
