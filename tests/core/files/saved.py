"""A small problem that uses every part of the instance format, and ways to damage its files."""

import io
import json
import zipfile

import numpy as np

import oasis_opt as oa


def small_problem(k=2):
    rng = np.random.default_rng(0)
    names = ["front:0", "rear, left", "Ünï\ncode", "=1+1", "5"]
    attributes = {"cost": [1.5, 2, 3, 4, 5], "mount": ["a", "a", "b", "", "long name"]}
    worlds = [
        oa.Model.from_jacobians(
            list(rng.standard_normal((5, 3, 4))),
            prior=np.eye(1, 4),
            nuisance=[1],
            names=names,
            attributes=attributes,
        )
        for _ in range(2)
    ]
    s = oa.Selection(oa.Model.from_scenarios(worlds), [1, 1, 2, 1, 3])
    rows = [s.count() == k, s.total("cost") <= 9, s.count(per="mount") <= 2, s[0] - s[1] >= 0]
    return oa.Problem(oa.Maximize(oa.L(s, np.eye(3, 2), [1.0, 2.0], name="position")), rows)


def rewrite(path, arrays=None, **fields):
    """Replace arrays (by an array, a function of the old one, raw bytes or None) and header fields."""
    with np.load(path) as archive:
        members = dict(archive)
    header = json.loads(members["header"].tobytes()) | fields
    members["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    for name, new in (arrays or {}).items():
        members[name] = new(members[name]) if callable(new) else new
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            if member is not None:
                archive.writestr(f"{name}.npy", member if isinstance(member, bytes) else npy_bytes(member))


def npy_bytes(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def npy_header(length):
    buffer = io.BytesIO()
    np.lib.format.write_array_header_1_0(buffer, {"descr": "<f8", "fortran_order": False, "shape": (length,)})
    return buffer.getvalue()
