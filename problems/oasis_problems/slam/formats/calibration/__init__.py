"""Calibration files, read and written. `kalibr` is the entry for reading, and `exports` for writing.

other_calibrations   the files of ROS, ORB-SLAM, VINS and Basalt under Kalibr's keys. Add a tool here
camchain             the cameras of any such file, as entries
kalibr               those entries as sensors and rigs
exports              a chosen rig as camchains and URDF
plain_lens           the nearest lens that every tool has
openvins             the settings under which OpenVINS runs the rig as predicted
"""
