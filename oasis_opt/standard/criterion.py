"""The criterion of an instance, as plain data. The mathematics of each kind is in `oasis_opt.criteria`."""

from dataclasses import dataclass

from oasis_opt.arrays import Sparse
from oasis_opt.standard.combination import combination_named

# Entropy is no function of S. Its one scenario has one row for each candidate, and k picked rows F have the
# value det(F Fᵀ)^(1/k).
ENTROPY = "entropy"


@dataclass(frozen=True, eq=False)
class Criterion:
    """`kind` is E, A, D, L, G or entropy, and `name` is what users call it, such as `position` for an L.

    A kind may need a matrix (a CSR array with a row per variable of interest) and a constant for each
    scenario. An L has the value `constants[i] / tr(Kᵀ S⁻¹ K)` in scenario i, with `K = matrices[i]`.
    A G takes the least such value among the blocks of K, each of `block` consecutive columns.
    `combine` names the way in which the scenarios' values make one value.
    """

    kind: str
    name: str
    matrices: tuple[Sparse, ...] = ()
    constants: tuple[float, ...] = ()
    combine: str = "mean"
    block: int = 1

    def __post_init__(self) -> None:
        combination_named(self.combine)
