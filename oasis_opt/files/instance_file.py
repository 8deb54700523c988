"""An instance as an .npz file. All that is loaded is checked here, since compiled code trusts it."""

import os
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt import limits
from oasis_opt.errors import InputError
from oasis_opt.files.archive import Archive, open_archive, pack
from oasis_opt.files.atomic import write_atomic
from oasis_opt.files.criterion_entry import (
    composition_entry,
    criterion_entry,
    read_composition,
    read_criterion,
)
from oasis_opt.files.fields import Fields
from oasis_opt.files.matrix_entry import csr_arrays, read_csr
from oasis_opt.standard.constraints import Constraints
from oasis_opt.standard.cost import Cost
from oasis_opt.standard.instance import Instance, naming
from oasis_opt.standard.scenario import PRIOR, Scenario

INSTANCE_VERSION = 3


def save_instance(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write a standard form to a file that `oasis solve` takes as a source.

    Args:
        instance: From `problem.compile()`, or a solver's `run.instance`.
        path: The .npz file to write.
    """
    write_atomic(path, instance_bytes(instance))


def load_instance(path: str | os.PathLike[str]) -> Instance:
    """Read a standard form.

    Args:
        path: A file that `save_instance` or `oasis solve --out` wrote.
    """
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
        composition = None
        if header.has("composition"):
            composition = read_composition(archive, header.child("composition"), scenarios, len(names))
            criterion = naming(composition.objective)
        else:
            criterion = read_criterion(archive, header.child("criterion"), scenarios, combine)
        return Instance(
            scenarios,
            criterion,
            _constraints(archive, header.texts("labels"), len(names)),
            names,
            _attributes(archive, header.children("attributes"), len(names)),
            rebased,
            _cost(archive, header.child("cost"), len(names)) if header.has("cost") else None,
            composition,
        )


def instance_bytes(instance: Instance) -> bytes:
    criterion, constraints = instance.criterion, instance.constraints
    arrays = csr_arrays("constraints", constraints.rows) | {
        "constraints.lower": constraints.row_lower.astype(np.float64),
        "constraints.upper": constraints.row_upper.astype(np.float64),
        "at_most": constraints.at_most.astype(np.int64),
    }
    for i, scenario in enumerate(instance.scenarios):
        arrays |= csr_arrays(f"scenario{i}.jacobian", scenario.jacobian)
        arrays |= {f"scenario{i}.owner": scenario.owner, f"scenario{i}.interest": scenario.interest}
        arrays |= {} if scenario.bias is None else csr_arrays(f"scenario{i}.bias", scenario.bias)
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
        "criterion": criterion_entry(criterion, "", arrays),
        "scenarios": [
            {
                "name": s.name,
                "weight": s.weight,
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
    if instance.composition:
        header["composition"] = composition_entry(instance.composition, instance.scenarios, arrays)
    if cost := instance.cost:
        header["cost"] = {"name": cost.name, "level": cost.level, "offset": cost.offset}
        arrays["prices"] = cost.prices.astype(np.float64)
    return pack(
        header, arrays, raw={name for name in arrays if name.endswith(("jacobian.data", "bias.data"))}
    )


def _scenario(archive: Archive, i: int, entry: Fields, size: int) -> Scenario:
    owner = archive.integers(f"scenario{i}.owner", None, PRIOR, size - 1)
    jacobian = read_csr(archive, f"scenario{i}.jacobian", len(owner), entry.whole("columns"))
    interest = archive.integers(f"scenario{i}.interest", None, 0, jacobian.shape[1] - 1)
    name = entry.text("name")
    errors = entry.whole("bias_columns") if entry.has("bias_columns") else 0
    bias = read_csr(archive, f"scenario{i}.bias", len(owner), errors) if errors else None
    weight = entry.number("weight") if entry.has("weight") else 1.0
    try:
        return Scenario(jacobian, owner, interest, name, bias, weight)
    except InputError as error:
        raise InputError(f"scenario {i}: {error}") from None


def _constraints(archive: Archive, labels: list[str], size: int) -> Constraints:
    lower = archive.floats("constraints.lower", len(labels), infinite=True)
    upper = archive.floats("constraints.upper", len(labels), infinite=True)
    if np.isposinf(lower).any() or np.isneginf(upper).any():
        raise InputError("a constraint has +infinity as its lower side, or -infinity as its upper side")
    at_most = archive.integers("at_most", size, 0, limits.PICKS.most).astype(np.int64)
    matrix = read_csr(archive, "constraints", len(labels), size)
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
