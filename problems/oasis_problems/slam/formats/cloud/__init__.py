"""Maps of landmarks. `landmarks` is the entry: it reads a table itself, and else calls one of these.

ply, pcd    the clouds of those names, as text or binary
las         LAS and LAZ, with `las_units` for what their coordinate system says
"""
