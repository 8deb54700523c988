"""Recorded runs. `trajectories.read_recording` is the entry: it calls the reader for a file's kind.

table/         TUM, KITTI, EuRoC, PX4, Motive and named columns
bag/           ROS 1 and ROS 2
g2o            the vertices of a pose graph
nerf           transforms.json, and the frame of a reconstruction's points
recording      the `Recording` that each reader returns, and the order of its poses in time
motion         signs that a run has the wrong axes or unit, or jumps
trajectories   from any file to the motion of the body, in metres
tum_writer     the one writer: a planned route as a TUM file
"""
