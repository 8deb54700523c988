"""Runs in ROS bags. In the order of the data:

parts     which files make up a bag, since a long recording is split into several
storage   their messages, decompressed and decoded by rosbags
tf        the tree of frames, and the path of one frame in another
paths     the paths that a bag holds, and the one that the user means
"""
