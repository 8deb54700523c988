"""Where the parts of a split proof are searched. `oasis_solvers/splitting` makes the parts. Internal.

protocol.py    what a search and its workers promise each other
cores.py       this machine's cores, by threads or by processes
processes.py   one such process
cluster.py     a Dask cluster
"""
