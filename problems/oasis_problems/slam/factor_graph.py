"""A model from any GTSAM factor graph whose factors are assigned to candidates."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from oasis_opt import Domain, InputError, Model, Scenario
from oasis_opt.toolkit import limits, unknown
from oasis_opt.toolkit.arrays import Floats, Ints
from oasis_opt.toolkit.modelling import PRIOR, square_root
from oasis_problems.slam.information.position_error import KnownPositions

Owner = str | int | None


def require_gtsam() -> Any:
    """The module, or an error that says what to install."""
    try:
        import gtsam
    except ImportError as error:
        raise InputError(
            f"this needs GTSAM, which cannot be imported ({error}). Install it with `pip install gtsam`; "
            "where that has no wheel, as on Windows, use WSL or build GTSAM with its Python wrapper"
        ) from None
    return gtsam


def from_gtsam(
    graph: Any,
    values: Any,
    owners: Sequence[Owner] | Mapping[int, Owner],
    *,
    names: Sequence[str] | None = None,
    interest: Collection[int] | None = None,
    fixed: Collection[int] = (),
    attributes: Mapping[str, Any] | None = None,
) -> Model:
    """The model of a GTSAM factor graph.

    Args:
        graph: A `NonlinearFactorGraph`.
        values: The `Values` at which it is linearised.
        owners: The candidate of each factor, by name or by index. None or -1 makes it part of the prior.
            It may be a mapping from factor indices, and the other factors are then the prior.
        names: The candidates' names.
        interest: The keys to estimate well; the rest are eliminated. The default is every Pose3 and Pose2, or
            all where there is none.
        fixed: Keys that are known exactly, as are those that a `NonlinearEquality` in the prior pins.
        attributes: By each attribute's name, one number or one text per candidate.
    """
    gtsam = require_gtsam()
    if not isinstance(graph, gtsam.NonlinearFactorGraph) or not isinstance(values, gtsam.Values):
        raise InputError("from_gtsam takes a gtsam.NonlinearFactorGraph and its gtsam.Values")
    limits.MEASUREMENTS.check(graph.size(), "the graph")
    owner, names = _owners(owners, names, graph.size())
    sizes = dict(sorted(values.dims().items()))
    for key in [*graph.keyVector(), *fixed, *(interest or ())]:
        if key not in sizes:
            label = gtsam.DefaultKeyFormatter(key) if isinstance(key, int) and key >= 0 else repr(key)
            raise InputError(f"the key {label} is not among the values")
    factors, pinned = _linearised(gtsam, graph, values, owner)
    places = {key: place for key in sizes if (place := _position_rows(values, key, sizes[key])) is not None}
    wanted = set((places or sizes) if interest is None else interest)
    known = {*fixed, *pinned}
    free = sorted(sizes.keys() - known, key=lambda key: (key not in wanted, key))
    starts = dict(zip(free, np.cumsum([0, *(sizes[key] for key in free)]).tolist(), strict=False))
    count = sum(sizes[key] for key in wanted - known)
    jacobian, rows = _stacked(factors, sizes, starts, sum(sizes[key] for key in free))
    scenario = Scenario(jacobian, np.repeat(owner[list(factors)], rows), np.arange(count))
    moving = [starts[key] + places[key] for key in free if key in wanted and key in places]
    domain = KnownPositions([(np.concatenate(moving), len(wanted & places.keys()))]) if moving else Domain()
    return Model([scenario], names, attributes, domain=domain)


def _owners(
    owners: Sequence[Owner] | Mapping[int, Owner], names: Sequence[str] | None, count: int
) -> tuple[Ints, list[str]]:
    if isinstance(owners, Mapping):
        if stray := owners.keys() - set(range(count)):
            raise InputError(f"owners names the factor {stray.pop()!r}, but they run from 0 to {count - 1}")
        owners = [owners.get(place) for place in range(count)]
    if len(owners) != count:
        raise InputError(f"the graph has {count} factors, but there are {len(owners)} owners")
    texts = [owner for owner in owners if isinstance(owner, str)]
    numbers = [owner for owner in owners if owner is not None and not isinstance(owner, str)]
    if not all(isinstance(owner, int | np.integer) and owner >= PRIOR for owner in numbers):
        raise InputError("an owner is a candidate's name or index, or None or -1 for the prior")
    highest = max(numbers, default=PRIOR)
    limits.CANDIDATES.check(highest)
    if names is None:
        if texts and highest > PRIOR:
            raise InputError("owners holds both names and indices, so give `names` too")
        names = list(dict.fromkeys(texts)) or [str(k) for k in range(highest + 1)]
    index = {name: k for k, name in enumerate(names)}
    for text in set(texts) - index.keys():
        raise unknown("candidate name", text, names)
    found = [
        index[owner] if isinstance(owner, str) else PRIOR if owner is None else owner for owner in owners
    ]
    return np.array(found, dtype=np.int64), list(names)


_Factors = dict[int, tuple[list[int], Floats]]


def _linearised(gtsam: Any, graph: Any, values: Any, owner: Ints) -> tuple[_Factors, set[int]]:
    """The keys and whitened Jacobian of each factor, by its place; and the keys that hard priors pin."""
    try:
        linear = graph.linearize(values)
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"GTSAM cannot linearise the graph at these values: {error}") from None
    factors = {}
    pinned = set()
    for place in range(linear.size()):  # the wrapper hands factors out one by one
        factor = linear.at(place)
        if factor is None or not len(keys := list(factor.keys())):
            continue
        if not isinstance(factor, gtsam.JacobianFactor):
            factors[place] = keys, square_root(factor.information(), f"factor {place}")
        elif not factor.isConstrained():
            factors[place] = keys, factor.jacobian()[0]
        elif (
            len(keys) == 1
            and owner[place] == PRIOR
            and not factor.get_model().sigmas().any()
            and np.linalg.matrix_rank(factor.getA()) == factor.getA().shape[1]
        ):
            pinned.add(keys[0])
        else:
            raise InputError(
                f"factor {place} is a hard constraint, with infinite information: give it a small noise"
            )
    return factors, pinned


def _stacked(
    factors: _Factors, sizes: Mapping[int, int], starts: Mapping[int, int], width: int
) -> tuple[Any, Ints]:
    """The factors' rows, without the columns of the keys that have no start; and how many each has."""
    columns = {
        key: starts[key] + np.arange(size) if key in starts else np.full(size, -1)
        for key, size in sizes.items()
    }
    data = [np.zeros(0)]
    indices = [np.zeros(0, np.int64)]
    rows = []
    widths = []
    for keys, matrix in factors.values():
        places = np.concatenate([columns[key] for key in keys])
        used = places >= 0
        data.append(matrix[:, used].ravel())
        indices.append(np.tile(places[used], matrix.shape[0]))
        rows.append(matrix.shape[0])
        widths.append(used.sum())
    counts = np.array(rows, dtype=np.int64)
    indptr = np.append(0, np.cumsum(np.repeat(np.array(widths, dtype=np.int64), counts)))
    arrays = (np.concatenate(data), np.concatenate(indices), indptr)
    return sparse.csr_array(arrays, shape=(counts.sum(), width)), counts


def _position_rows(values: Any, key: int, size: int) -> Ints | None:
    """Where the translation is in a pose's perturbation, or None for what is no pose."""
    try:
        (values.atPose3 if size == 6 else values.atPose2)(key)
    except (RuntimeError, ValueError):
        return None
    return np.arange(3, 6) if size == 6 else np.arange(2)
