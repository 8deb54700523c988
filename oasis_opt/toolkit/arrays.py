"""The types of arrays, and the check of numbers where they enter."""

from oasis_opt.arrays import Bools, Floats, Ints, Sparse, finite

__all__ = ["Bools", "Floats", "Ints", "Sparse", "finite"]
