"""An instance as an .npz file. All that is loaded is checked here, since compiled code trusts it."""

import os
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from oasis_opt import limits
from oasis_opt.arrays import Sparse
from oasis_opt.criteria import kinds
from oasis_opt.errors import InputError, unknown
from oasis_opt.files.archive import Archive, open_archive, pack
from oasis_opt.files.atomic import write_atomic
from oasis_opt.files.fields import Fields
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.criterion import Criterion
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.scenario import PRIOR, Scenario, as_jacobian

INSTANCE_VERSION = 2


def save_instance(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write `instance`, such as `problem.compile()`, to an .npz file that `oasis solve` takes as a source."""
    write_atomic(path, instance_bytes(instance))


def load_instance(path: str | os.PathLike[str]) -> Instance:
    """The instance in a file that `save_instance` or `oasis solve --out` wrote."""
    with open_archive(path, "instance", INSTANCE_VERSION) as archive:
        header = Fields(archive.header)
        names = _distinct(header.texts("names"), "candidate name")
        entries = header.children("scenarios")
        limits.CANDIDATES.check(len(names))
        limits.SCENARIOS.check(len(entries))
        if not names or not entries:
            raise InputError("an instance needs at least one candidate and one scenario")
        scenarios = tuple(_scenario(archive, i, entry, len(names)) for i, entry in enumerate(entries))
        if header.whole("version") == 1:  # It knew only the mean, and marked another basis by this name.
            combine, rebased = "mean", any(scenario.name == "recoded" for scenario in scenarios)
        else:
            combine, rebased = header.child("criterion").text("combine"), header.flag("rebased")
        return Instance(
            scenarios,
            _criterion(archive, header.child("criterion"), scenarios, combine),
            _constraints(archive, header.texts("labels"), len(names)),
            names,
            _attributes(archive, header.children("attributes"), len(names)),
            rebased,
            _cost(archive, header.child("cost"), len(names)) if header.has("cost") else None,
        )


def instance_bytes(instance: Instance) -> bytes:
    criterion, constraints = instance.criterion, instance.constraints
    arrays = _csr_arrays("constraints", constraints.rows) | {
        "constraints.lower": constraints.row_lower.astype(np.float64),
        "constraints.upper": constraints.row_upper.astype(np.float64),
        "at_most": constraints.at_most.astype(np.int64),
    }
    for i, scenario in enumerate(instance.scenarios):
        arrays |= _csr_arrays(f"scenario{i}.jacobian", scenario.jacobian)
        arrays |= {f"scenario{i}.owner": scenario.owner, f"scenario{i}.interest": scenario.interest}
        arrays |= {} if scenario.bias is None else _csr_arrays(f"scenario{i}.bias", scenario.bias)
    for i, matrix in enumerate(criterion.matrices):
        arrays |= _csr_arrays(f"scenario{i}.K", matrix)
    attributes: list[dict[str, Any]] = []
    for i, (name, values) in enumerate(instance.attributes.items()):
        if values.dtype.kind in "biuf":
            attributes.append({"name": str(name)})
            arrays[f"attribute{i}"] = values.astype(np.float64)
        else:
            texts, codes = np.unique(values.astype(str), return_inverse=True)
            attributes.append({"name": str(name), "texts": texts.tolist()})
            arrays[f"attribute{i}"] = codes.astype(np.int32)
    header = {
        "format": "oasis-opt instance",
        "version": INSTANCE_VERSION,
        "criterion": {
            "kind": criterion.kind,
            "name": criterion.name,
            "combine": criterion.combine,
            "constants": [float(constant) for constant in criterion.constants],
            "columns": [int(matrix.shape[1]) for matrix in criterion.matrices],
        },
        "scenarios": [
            {
                "name": s.name,
                "columns": int(s.jacobian.shape[1]),
                "bias_columns": 0 if s.bias is None else int(s.bias.shape[1]),
            }
            for s in instance.scenarios
        ],
        "rebased": instance.rebased,
        "labels": constraints.labels,
        "attributes": attributes,
        "names": instance.names,
    }
    if cost := instance.cost:
        header["cost"] = {"name": cost.name, "level": cost.level, "offset": cost.offset}
        arrays["prices"] = cost.prices.astype(np.float64)
    return pack(
        header, arrays, raw={name for name in arrays if name.endswith(("jacobian.data", "bias.data"))}
    )


def _csr_arrays(name: str, matrix: Any) -> dict[str, NDArray[Any]]:
    csr = sparse.csr_array(matrix)
    return {
        f"{name}.data": csr.data.astype(np.float64, copy=False),
        f"{name}.indices": csr.indices.astype(np.int32, copy=False),
        f"{name}.indptr": csr.indptr.astype(np.int32, copy=False),
    }


def _csr(archive: Archive, name: str, rows: int, columns: int) -> Sparse:
    limits.VARIABLES.check(columns, name)
    if columns < 1:
        raise InputError(f"{name} has no columns")
    data = archive.floats(f"{name}.data", None)
    indices = archive.integers(f"{name}.indices", len(data), 0, columns - 1)
    starts = archive.integers(f"{name}.indptr", rows + 1, 0, len(data))
    if starts[0] != 0 or starts[-1] != len(data) or (np.diff(starts) < 0).any():
        raise InputError(f"{name}.indptr must rise from 0 to {len(data)}")
    matrix = sparse.csr_array((data, indices, starts), shape=(rows, columns))
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{name} holds infinity")
    return matrix


def _scenario(archive: Archive, i: int, entry: Fields, size: int) -> Scenario:
    owner = archive.integers(f"scenario{i}.owner", None, PRIOR, size - 1)
    jacobian = _csr(archive, f"scenario{i}.jacobian", len(owner), entry.whole("columns"))
    interest = archive.integers(f"scenario{i}.interest", None, 0, jacobian.shape[1] - 1)
    name = entry.text("name")
    errors = entry.whole("bias_columns") if entry.has("bias_columns") else 0
    bias = _csr(archive, f"scenario{i}.bias", len(owner), errors) if errors else None
    try:
        return Scenario(jacobian, owner, interest, name, bias)
    except InputError as error:
        raise InputError(f"scenario {i}: {error}") from None


def _criterion(archive: Archive, entry: Fields, scenarios: tuple[Scenario, ...], combine: str) -> Criterion:
    kind, name = entry.text("kind"), entry.text("name")
    if kind not in kinds():
        raise unknown("kind of criterion", kind[:40], kinds())
    formula, columns = kinds()[kind], entry.wholes("columns")
    if not formula.needs_matrix and name != kind and name in kinds():
        raise InputError(f"the criterion is {kind}, but is named {name[:40]!r}")
    if not (formula.needs_matrix or (formula.allows_matrix and columns)):
        return Criterion(kind, name, combine=combine)
    constants = entry.numbers("constants")
    if not len(constants) == len(columns) == len(scenarios) or min(constants) <= 0:
        raise InputError(f"the criterion {kind} needs a K, and a constant above 0, for each scenario")
    matrices = []
    for i, scenario in enumerate(scenarios):
        matrix = _csr(archive, f"scenario{i}.K", len(scenario.interest), columns[i])
        if not matrix.data.any():
            raise InputError(f"scenario{i}.K is all zero, so it asks for nothing")
        matrices.append(as_jacobian(matrix, f"scenario{i}.K"))
        if formula.allows_matrix and not np.linalg.norm((matrix.T @ matrix).toarray(), 2) < 1:
            raise InputError(
                f"scenario{i}.K must hold rows of orthonormal null vectors, whose norm is below 1"
            )
    return Criterion(kind, name, tuple(matrices), tuple(constants), combine)


def _constraints(archive: Archive, labels: list[str], size: int) -> Constraints:
    lower = archive.floats("constraints.lower", len(labels), infinite=True)
    upper = archive.floats("constraints.upper", len(labels), infinite=True)
    if np.isposinf(lower).any() or np.isneginf(upper).any():
        raise InputError("a constraint has +infinity as its lower side, or -infinity as its upper side")
    at_most = archive.integers("at_most", size, 0, limits.PICKS.most).astype(np.int64)
    matrix = _csr(archive, "constraints", len(labels), size)
    return Constraints(at_most, matrix, lower, upper, tuple(labels))


def _cost(archive: Archive, entry: Fields, size: int) -> Cost:
    prices, level = archive.floats("prices", size), entry.optional_number("level")
    if not prices.any() or (level is not None and level <= 0):
        raise InputError("a cost needs a price other than 0, and its level must be above 0")
    return Cost(entry.text("name"), prices, level, entry.number("offset"))


def _attributes(archive: Archive, entries: list[Fields], size: int) -> dict[str, NDArray[Any]]:
    attributes: dict[str, NDArray[Any]] = {}
    characters = 0
    for i, name in enumerate(_distinct([entry.text("name") for entry in entries], "attribute")):
        if texts := entries[i].texts("texts"):
            # NumPy gives every entry the room of the longest.
            characters += max(map(len, texts)) * max(size, len(texts))
            limits.HEADER_BYTES.check(characters, f"attribute {name!r}")
            attributes[name] = np.array(texts)[archive.integers(f"attribute{i}", size, 0, len(texts) - 1)]
        else:
            attributes[name] = archive.floats(f"attribute{i}", size)
    return attributes


def _distinct(texts: list[str], what: str) -> tuple[str, ...]:
    if len(set(texts)) < len(texts):
        raise InputError(f"duplicate {what} {Counter(texts).most_common(1)[0][0]!r}")
    return tuple(texts)
