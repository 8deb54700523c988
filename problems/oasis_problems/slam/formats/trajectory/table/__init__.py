"""Runs in tables. In the order of the data:

motive     OptiTrack's export, whose header has several lines, as a plain table
px4        PX4's logs, which keep the attitude and the position in two files
layouts    which columns hold the pose: by stated names, by the header, or by the content
geodetic   latitude and longitude as metres
angles     roll, pitch and yaw, or a rotation vector, as rotations
poses      the poses and times of all rows
"""
