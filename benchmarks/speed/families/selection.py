"""Many picks, or a large pool: what a run holds after a few seconds, against the usual quick method."""

import numpy as np
from scipy import linalg, ndimage, sparse

import oasis_opt as oa
from benchmarks.speed.rigs.growth import overtimes, time_limit_row
from benchmarks.speed.table import apart, row


def _fields(side, count):
    """An orthonormal basis of smooth random fields on a square grid, with a row for each place."""
    noise = np.random.default_rng(0).normal(size=(count, side, side))
    return np.linalg.qr(ndimage.gaussian_filter(noise, (0, side / 20, side / 20)).reshape(count, -1).T)[0]


def _cosines(side, count):
    """The lowest modes of a square plate."""
    along = np.cos(np.pi * np.outer((np.arange(side) + 0.5) / side, np.arange(round(count**0.5))))
    return np.linalg.qr(np.kron(along, along))[0]


def _sensor_placement(modes):
    basis = modes(200, 100)
    pivots = linalg.qr(basis.T, mode="r", pivoting=True)[1][:100]
    found = (
        oa.Request(k=100, criterion="D").problem(oa.Model.from_rows(basis)).solve(time_limit=10, threads=1)
    )
    return found.value / np.exp(2 * np.linalg.slogdet(basis[pivots])[1] / 100), found.gap, found.seconds


def _wound_path():
    """A path of 10,000 nodes in rings of 100. The candidates join neighbouring rings."""
    nodes = sparse.eye_array(10_000, format="csr")[:, 1:]
    model = oa.Model.from_rows(nodes[100:] - nodes[:-100], prior=nodes[1:] - nodes[:-1])
    return overtimes(oa.Request(k=990, criterion="D").problem(model))


def many_picks():
    for name, modes in (("cosine modes", _cosines), ("random fields", _fields)):
        (share, gap, seconds), peak = apart(_sensor_placement, modes)
        case, measured = f"100 of 40,000 places, {name}, D, 10 s", f"{share:.3f}×; gap {gap:.2%}"
        met = share >= 1 - 1e-9 and gap < 0.15
        row(case, "pivoted QR's value; gap < 15%", measured, met, f"{seconds:.2f} s", peak=peak)
    time_limit_row("990 edges of a graph, D", *apart(_wound_path))


PARTS = (many_picks,)
