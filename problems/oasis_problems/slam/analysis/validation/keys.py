"""GTSAM's keys. Track j has the key j, and each other kind of variable counts from its first key."""

FIRST_POSE = 1 << 32
FIRST_VELOCITY = 2 << 32  # by pose
FIRST_BIAS = 3 << 32
FIRST_MOUNT = 4 << 32  # by candidate: the pose of its sensor on the body, where that is refined
FIRST_ERRORS = 5 << 32  # by candidate: all its calibration errors as one vector, in standard deviations
