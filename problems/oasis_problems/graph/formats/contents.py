"""What a g2o file holds of a pose graph, and what is done with each of its other tags."""

from collections.abc import Collection
from dataclasses import dataclass

from oasis_opt import InputError
from oasis_opt.toolkit import counted, listing
from oasis_problems import g2o
from oasis_problems.g2o import EDGE_TAGS, FIX, VERTEX_TAGS, Records

_GRAPH_TAGS = (*VERTEX_TAGS.values(), *EDGE_TAGS.values(), FIX)
_TORO_TAGS = ("VERTEX", "VERTEX2", "VERTEX3", "EDGE", "EDGE2", "EDGE3")
_MOST_TAGS = 8  # in one message


@dataclass(frozen=True, eq=False)
class Contents:
    """`fixed` has a row for each id on a FIX line. `priors` are whole lines, with their parameters."""

    dimension: int
    vertices: Records
    edges: Records
    fixed: Records
    priors: tuple[str, ...]


def read_contents(path: str, ignore: Collection[str], notes: list[str]) -> Contents:
    """Lines whose tag is in `ignore` are left out, and `notes` gains a sentence that says so."""
    whole = g2o.read_lines(path)
    skipped = [tag for tag in whole.by_tag if tag in ignore or tag.startswith(g2o.ATTACHMENTS)]
    file = g2o.G2oFile(path, {tag: lines for tag, lines in whole.by_tag.items() if tag not in skipped})
    priors = [tag for tag in file.by_tag if tag.startswith("EDGE_") and "PRIOR" in tag]
    if unknown := [tag for tag in file.by_tag if tag not in (*_GRAPH_TAGS, *priors)]:
        first_line = file.lines(unknown[0])[0][0]
        raise InputError(f"{path}, line {first_line}: {_unknown_tags([tag[:40] for tag in unknown], ignore)}")
    if skipped:
        notes.append(f"{path}: left out {_counted_lines(whole, skipped)}.")
    carried = []
    if priors:
        notes.append(
            f"{path}: the choice does not use the priors on single poses ({_counted_lines(file, priors)}). "
            "They change neither connectivity nor trees, but the position error is that without them."
        )
        carried = [tag for tag in skipped if tag.startswith(g2o.PARAMETERS) and tag not in ignore] + priors
    dimension = _dimension(file)
    return Contents(
        dimension,
        vertices=g2o.distinct_vertices(file, VERTEX_TAGS[dimension]),
        edges=g2o.records_of(file, EDGE_TAGS[dimension]),
        fixed=g2o.records_of(file, FIX),
        priors=tuple(" ".join([tag, *words]) for tag in carried for _, words in whole.lines(tag)),
    )


def _dimension(file: g2o.G2oFile) -> int:
    planar, spatial = (file.lines(VERTEX_TAGS[d])[:1] + file.lines(EDGE_TAGS[d])[:1] for d in (2, 3))
    if planar and spatial:
        raise InputError(
            f"{file.path}: line {min(planar)[0]} is planar (SE2) and line {min(spatial)[0]} is spatial "
            "(SE3), but a graph must be one or the other"
        )
    dimension = 2 if planar else 3
    if not file.lines(EDGE_TAGS[dimension]):
        raise InputError(
            f"{file.path}: there are no EDGE_SE2 or EDGE_SE3:QUAT lines, so this is no pose graph"
        )
    return dimension


def _counted_lines(file: g2o.G2oFile, tags: list[str]) -> str:
    return listing([f"{counted(len(file.lines(tag)), 'line')} of {tag[:40]}" for tag in tags])


def _unknown_tags(tags: list[str], ignore: Collection[str]) -> str:
    start = f"unknown tag {tags[0]!r}."
    if tags[0] in _TORO_TAGS:
        return (
            f"{start} It is of TORO's format, which orders the information in another way. "
            "Convert the file to g2o's format first."
        )
    if not tags[0][0].isalpha():
        return f"{start} Each line begins with a tag, such as EDGE_SE2, and holds a whole vertex or edge."
    return (
        f"{start} A pose graph has {listing(_GRAPH_TAGS)}. To choose as if such lines were not there, "
        f"add --set ignore={','.join([*sorted(ignore), *tags[:_MOST_TAGS]])}"
    )
