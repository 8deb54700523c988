"""Instances, certificates and results load as they were saved, or are refused with the cause."""

import json
import shutil
import sys
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt import limits
from oasis_opt.files.certificate_file import certificate_bytes, load_certificate
from oasis_opt.files.instance_file import instance_bytes
from oasis_opt.standard.solution import Certificate
from tests.core.files.saved import npy_header, rewrite, small_problem
from tests.paths import FIXTURES, ROOT

FIXTURE = FIXTURES / "result-v1"
DATA = "scenario0.jacobian.data"


@pytest.fixture
def saved(tmp_path):
    oa.save_instance(small_problem().compile(), tmp_path / "saved.npz")
    return tmp_path / "saved.npz"


def test_an_instance_loads_as_it_was_saved(saved):
    before, after = small_problem().compile(), oa.load_instance(saved)
    assert (after.names, after.constraints.labels) == (before.names, before.constraints.labels)
    assert (after.criterion.name, after.criterion.constants) == ("position", (1.0, 2.0))
    np.testing.assert_equal(dict(after.attributes), dict(before.attributes))
    for field in ("at_most", "matrix", "row_lower", "row_upper"):
        np.testing.assert_equal(getattr(after.constraints, field), getattr(before.constraints, field))
    for old, new, K in zip(before.scenarios, after.scenarios, after.criterion.matrices, strict=True):
        np.testing.assert_equal(new.jacobian.toarray(), old.jacobian.toarray())
        np.testing.assert_equal(
            (new.owner, new.interest, K.toarray()), (old.owner, old.interest, np.eye(3, 2))
        )
    assert instance_bytes(oa.load(saved).problem().compile()) == saved.read_bytes()


def last(value):
    return lambda array: np.append(array[:-1], value)


DAMAGE = [
    ({DATA: last(np.nan)}, {}, "holds NaN"),
    ({DATA: last(np.inf)}, {}, "holds infinity"),
    ({DATA: last(1e200)}, {}, "scenario 0: the largest entry"),
    ({DATA: np.array([print], dtype=object)}, {}, "must hold real numbers"),
    ({DATA: None}, {}, "is missing"),
    ({DATA: npy_header(10**12) + bytes(8)}, {}, "does not fit its length"),
    ({"scenario0.jacobian.indices": last(4)}, {}, "run from 0 to 3"),
    ({"scenario0.jacobian.indices": last(-1)}, {}, "run from 0 to 3"),
    ({"scenario0.jacobian.indptr": lambda starts: starts[::-1]}, {}, "must rise"),
    ({"scenario1.owner": last(5)}, {}, "run from -1 to 4"),
    ({"scenario1.interest": last(0)}, {}, "must be distinct"),
    ({"scenario1.K.data": np.zeros_like}, {}, "all zero"),
    ({"at_most": np.ones(4, int)}, {}, "has shape"),
    ({"at_most": np.ones(5)}, {}, "must hold whole numbers"),
    ({"constraints.lower": last(np.inf)}, {}, "lower side"),
    ({"attribute1": last(9)}, {}, "run from 0 to 3"),
    ({}, {"names": list("abcda")}, "duplicate candidate name 'a'"),
    ({}, {"names": [1, 2, 3, 4, 5]}, "names must be a list of texts"),
    ({}, {"criterion": {"kind": "T", "name": "T", "combine": "mean"}}, "unknown kind of criterion"),
    ({}, {"criterion": {"kind": "D", "name": "D", "combine": "best"}}, "unknown way to combine"),
    ({}, {"criterion": {"kind": "D", "name": "E", "combine": "mean"}}, "is named 'E'"),
    ({}, {"scenarios": [{"name": "", "columns": 10**12}]}, "the limit is"),
    ({}, {"format": "oasis-opt certificate"}, "not a saved instance"),
    ({}, {"version": 99, "names": None}, "newer oasis-opt"),
]


@pytest.mark.parametrize(("arrays", "fields", "cause"), DAMAGE, ids=[case[2] for case in DAMAGE])
def test_a_damaged_instance_is_refused_by_name(saved, arrays, fields, cause):
    rewrite(saved, arrays, **fields)
    with pytest.raises(oa.InputError, match=rf"saved\.npz: .*{cause}"):
        oa.load_instance(saved)


def test_other_files_are_not_taken_for_instances(tmp_path):
    np.savez(tmp_path / "arrays.npz", a=np.eye(2))
    (tmp_path / "empty.npz").touch()
    for name, cause in [
        ("arrays.npz", "no header"),
        ("empty.npz", "cut short"),
        ("absent.npz", "no such"),
        ("", "not a file"),
    ]:
        with pytest.raises(oa.InputError, match=cause):
            oa.load_instance(tmp_path / name)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_an_archive_that_unpacks_to_far_more_is_refused_under_a_memory_cap(saved, oasis_process):
    import resource

    rewrite(saved, {DATA: None})
    packer = zlib.compressobj(wbits=-15)
    head, zeros = (
        packer.compress(part) + packer.flush(zlib.Z_FULL_FLUSH)
        for part in (npy_header(250_000_000), bytes(8_000_000))
    )
    with zipfile.ZipFile(saved, "a") as archive:  # 2 GB of zeros, from one packed piece that repeats
        archive.writestr(f"{DATA}.npy", head + 250 * zeros + packer.flush())
        info = archive.getinfo(f"{DATA}.npy")
        info.compress_type, info.file_size = zipfile.ZIP_DEFLATED, len(npy_header(250_000_000)) + 2 * 10**9
    done = oasis_process(
        "solve", saved, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9,) * 2)
    )
    assert done.returncode == 2
    assert "times its size when unpacked" in done.stderr


def test_a_stated_length_takes_no_memory_until_it_arrives(saved):
    import tracemalloc

    content = npy_header(3_000_000) + bytes(80)
    rewrite(saved, {DATA: None})
    with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{DATA}.npy", content)
        archive.getinfo(f"{DATA}.npy").file_size = len(content) - 80 + 24_000_000
    tracemalloc.start()
    with pytest.raises(oa.InputError, match="is damaged"):
        oa.load_instance(saved)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6_000_000


def test_what_packs_extremely_well_still_loads(tmp_path):
    from oasis_opt.files.archive import open_archive, pack

    (tmp_path / "flat.npz").write_bytes(
        pack({"format": "oasis-opt test", "version": 1}, {"a": np.zeros(5_000_000)})
    )
    with open_archive(tmp_path / "flat.npz", "test", 1) as archive:
        assert archive.floats("a", None).shape == (5_000_000,)


def test_a_certificate_keeps_the_first_hints_that_fit(tmp_path):
    instance, rng = small_problem().compile(), np.random.default_rng(0)
    lifts = tuple((rng.random((4, 60_000)), rng.random((4, 1))) for _ in range(8))
    hints = Certificate(rng.random((400_000, 5)), lifts)
    (tmp_path / "c.npz").write_bytes(certificate_bytes(hints, 5))
    kept = load_certificate(tmp_path / "c.npz", instance)
    assert 15_000_000 < (tmp_path / "c.npz").stat().st_size < 20_000_000
    assert len(kept.lifts) == 4
    np.testing.assert_equal(kept.lifts, lifts[:4])
    np.testing.assert_equal(kept.points, hints.points[: len(kept.points)])


@pytest.mark.parametrize("name", ["result.json", "instance.npz", "certificate.npz"])
def test_a_newer_version_of_any_file_is_refused(name, tmp_path, oasis):
    path = shutil.copytree(FIXTURE, tmp_path / "run") / name
    if name.endswith(".npz"):
        rewrite(path, version=99)
    else:
        path.write_text('{"version": 99}')
    done = oasis("verify", path.parent)
    assert done.returncode == 2
    assert f"{name}: written in format version 99 by a newer oasis-opt" in done.stderr


@pytest.mark.parametrize(
    "text",
    ['{"version": 1, "value": NaN}', '{"version": 1, "value": 1, "value": 2}', "[" * 10**5, "[]"],
    ids=["NaN", "twice", "deep", "list"],
)
def test_a_result_that_is_not_strict_json_is_refused(text, tmp_path):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(oa.InputError, match=r"result\.json: not a result"):
        oa.verify(tmp_path)


def test_fuzzed_bytes_give_the_same_instance_or_a_clear_error(saved):
    whole, rng, refused = saved.read_bytes(), np.random.default_rng(0), 0
    for trial in range(400):
        content = np.frombuffer(whole, np.uint8).copy()
        content[rng.integers(len(content), size=1 + trial % 2)] = rng.integers(256)
        saved.write_bytes(content[: rng.integers(len(content)) if trial % 10 == 0 else None].tobytes())
        try:
            assert instance_bytes(oa.load_instance(saved)) == whole
        except oa.InputError:
            refused += 1
    assert refused > 200


ODD = [
    None,
    True,
    -1,
    0,
    3,
    10**30,
    10**400,
    1e308,
    -1e308,
    1e-320,
    0.5,
    "",
    "E",
    "\ud800",
    [],
    [[]],
    [0],
    [1e308],
    {},
]


def mutated(item, rng):
    """`item` with one part replaced by an odd value."""
    if isinstance(item, dict | list) and item and rng.random() < 0.85:
        key = list(item)[rng.integers(len(item))] if isinstance(item, dict) else rng.integers(len(item))
        item[key] = mutated(item[key], rng)
        return item
    return json.loads(json.dumps(ODD[rng.integers(len(ODD))]))


def fuzz_folder(folder, rng):
    path = folder / rng.choice(["result.json", "instance.npz", "instance.npz", "certificate.npz"])
    if path.suffix == ".json":
        path.write_text(json.dumps(mutated(json.loads(path.read_text()), rng)))
        return
    with np.load(path) as archive:
        name = rng.choice([*archive.files, *["header"] * (len(archive.files) // 3)])
        array = archive[name]
    if name == "header":
        header = mutated(json.loads(array.tobytes()), rng)
        array = np.frombuffer(json.dumps(header).encode(), np.uint8)
    elif array.size:
        odd = [-1, 0, 1, 2, 10**6] + [1e308, -1e308, 1e60, 1e-300, np.nan, np.inf] * (array.dtype.kind == "f")
        array.flat[rng.integers(array.size)] = rng.choice(odd)
    rewrite(path, {name: array})


def test_fuzzed_contents_give_a_verdict_or_a_clear_error(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        fuzz_folder(shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True), rng)
        with suppress(oa.InputError):
            outcomes.add(oa.verify(tmp_path).outcome)
    assert outcomes >= {"verified", "refuted"}


def test_the_manual_states_every_limit():
    page = (ROOT / "docs" / "limits.md").read_text()
    for limit in vars(limits).values():
        if isinstance(limit, limits.Limit):
            assert f"| {limit.most:,} | {limit.unit} |" in page
