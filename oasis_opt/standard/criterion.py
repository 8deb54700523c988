"""The criterion of an instance, as plain data."""

from dataclasses import dataclass

from oasis_opt.arrays import Sparse

KINDS = ("E", "A", "D", "L")


@dataclass(frozen=True, eq=False)
class Criterion:
    """`kind` is one of `KINDS`; `name` is what users call it, such as `position` for an L.

    An L has the value `constants[i] / tr(Kᵀ S⁻¹ K)` in scenario i, with `K = matrices[i]` (a CSR array).
    """

    kind: str
    name: str
    matrices: tuple[Sparse, ...] = ()
    constants: tuple[float, ...] = ()
    combine: str = "mean"
