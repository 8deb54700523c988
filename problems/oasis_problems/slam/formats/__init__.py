"""The files that roboticists have. Each reader gives arrays, or parts of a rig, and builds no model.

    trajectory/    runs: tables, ROS bags, g2o and reconstructions
    cloud/         maps of landmarks: tables, PLY, PCD and LAS
    mesh/          shapes: STL, OBJ, PLY, COLLADA and glTF
    robot/         URDF and xacro
    calibration/   the cameras of Kalibr and other tools, and the exported rig
    log/           the records of the OASIS paper's simulator
    occupancy_map  a floor plan, as Nav2's map server reads it

They share `kinds` (which format a file is in), `columns` (what the names in a header mean), `records` (lines
of several kinds), `colmap` (a model has both a run and a map) and `libraries` (a parser's failure in words).

To add a format:

1. Write its reader in a file of its own, in the package of what it holds. It takes a path and a list of
   `notes`, adds a sentence there for each thing that it guesses or leaves out, and raises `InputError`.
2. Let `kinds` recognise it, and call it from the package's entry, which that package's `__init__` names.
3. List in docs/robot-files.md what the format can say about frames, units and order, and what is used.
"""
