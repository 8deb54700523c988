"""The files that roboticists have: logs, trajectories, maps, camchains and URDF."""
