"""The parser of g2o's format. It is no plugin: `graph` reads edges with it, and `slam` a trajectory.

lines      the text, however it was saved, as words by tag
records    the words of one tag as arrays of ids and numbers
odometry   which edges lead from pose to pose, and which vertices are off that path
"""

from oasis_problems.g2o.lines import G2oFile, Line, read_lines
from oasis_problems.g2o.odometry import id_ranges, off_the_path, robots_of
from oasis_problems.g2o.records import (
    ATTACHMENTS,
    EDGE_TAGS,
    FIX,
    PARAMETERS,
    TORO_VERTEX,
    VERTEX_TAGS,
    Records,
    distinct_vertices,
    edge_ids,
    records_of,
)

__all__ = [
    "ATTACHMENTS",
    "EDGE_TAGS",
    "FIX",
    "PARAMETERS",
    "TORO_VERTEX",
    "VERTEX_TAGS",
    "G2oFile",
    "Line",
    "Records",
    "distinct_vertices",
    "edge_ids",
    "id_ranges",
    "off_the_path",
    "read_lines",
    "records_of",
    "robots_of",
]
