"""The source `benchmark`: seeded families of problems from the literature, and a suite with known values.

`families.py` lists the families, which `designs.py`, `fields.py` and `graphs.py` make. `suite.py` reads the
named instances, and `plugin.py` is the entry point. Nothing here is public but the source's settings.
"""
