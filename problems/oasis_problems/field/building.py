"""From the settings of the source `field`, and the files that they name, to a model."""

from collections import Counter
from os import PathLike
from typing import Any

import numpy as np

from oasis_opt import InputError, Model
from oasis_opt.toolkit import unknown
from oasis_opt.toolkit.files import NamedMatrix, Table, name_key, read_matrix, read_table
from oasis_opt.toolkit.modelling import FieldDomain
from oasis_problems.field.domain import Sites

_NAME_KEYS = ("name", "site", "station", "id")
_UNNAMED_COLUMNS = ("x", "y", "z")


def read_field(covariance: Any, noise: Any = 0.0, sites: Any = None, targets: Any = None) -> Model:
    """`sites` is a table with a row for each site. Its columns are attributes, and `noise` may name one."""
    matrix = read_matrix(_path(covariance, "covariance"))
    names, notes = matrix.names, matrix.notes
    attributes: dict[str, Any] = {}
    if sites is not None:
        table = read_table(_path(sites, "sites"))
        names, attributes = _described(table, matrix)
        notes += table.notes
    noise = _noise(noise, attributes)
    try:
        model = Model.from_covariance(matrix.values, noise, names, attributes, _targets(targets, names))
    except InputError as error:
        raise InputError(f"{covariance}: {error}") from None
    assert isinstance(model.domain, FieldDomain)
    domain = Sites(model.domain.fields)
    return Model(model.scenarios, model.names, model.attributes, domain=domain, notes=[*notes, *model.notes])


def _path(given: Any, key: str) -> str | PathLike[str]:
    if not isinstance(given, str | PathLike):
        raise InputError(f"{key} must be the name of a file, not {str(given)[:40]}")
    return given


def _noise(given: Any, attributes: dict[str, Any]) -> Any:
    """The command leaves `.05` and `0.1,0.2` as text. Other text names a column of the sites."""
    if not isinstance(given, str):
        return given
    if name_key(given) in attributes:
        return attributes[name_key(given)]
    try:
        return np.squeeze([float(part) for part in given.split(",")])
    except ValueError:
        raise unknown("column of sites, for the noise,", given, attributes) from None


def _targets(given: Any, names: list[str] | None) -> Any:
    """The command gives `a,b` as one text. A number is a site's name where it is one, as in `--select`."""
    if given is None:
        return None
    if isinstance(given, str) and given not in (names or ()):
        given = [part.strip() for part in given.split(",")]
    listed = given if isinstance(given, list | tuple) else [given]
    return [str(each) if str(each) in (names or ()) else each for each in listed]


def _described(table: Table, matrix: NamedMatrix) -> tuple[list[str] | None, dict[str, Any]]:
    """Return the sites' names and attributes. Rows are matched by name if both files have names."""
    size = len(matrix.values)
    keys = list(table.keys or _UNNAMED_COLUMNS[: table.width])
    if len(keys) != table.width:
        raise InputError(f"{table.path}: {table.width} columns need a header, such as name, x, y")
    column = table.find(*_NAME_KEYS)
    if column is None and not table.is_numeric(0) and (not keys[0] or table.names is None or matrix.names):
        column = 0 if not matrix.names or set(matrix.names) & set(table.text(0)) else None
    if column == 0 and table.names is None:
        keys = ["name", *keys[:-1]]
    own = None if column is None else table.text(column)
    if own and len(set(own)) < len(own):
        raise InputError(f"{table.path}: two rows are named {Counter(own).most_common(1)[0][0]!r}")

    names: list[str] | None
    is_counted = matrix.names in (None, [str(place) for place in range(size)])
    if own and matrix.names and not (is_counted and not set(matrix.names) <= set(own)):
        places = {name: place for place, name in enumerate(own)}
        if missing := [name for name in matrix.names if name not in places]:
            raise InputError(f"{table.path}: no row is named {missing[0]!r}, as a site of the covariance is")
        names, rows = matrix.names, [places[name] for name in matrix.names]
    elif len(table) != size:
        raise InputError(f"{table.path}: {len(table)} rows, but the covariance has {size} sites")
    else:
        names, rows = own or matrix.names, list(range(size))
    attributes = {
        key: (table.numbers([place])[:, 0] if table.is_numeric(place) else np.array(table.text(place)))[rows]
        for place, key in enumerate(keys)
        if key and place != column
    }
    return names, attributes
