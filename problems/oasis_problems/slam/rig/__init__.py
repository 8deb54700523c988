"""The hardware, which knows nothing of any world.

sensors/       what each kind of sensor sees and measures
mounts         places on the body, each of which offers candidates
stations       places in the world, from which a sensor observes the robot
candidate      one sensor at one place, and a pool of those
calibration    how far a sensor's calibration is off
tracking       the settings of a camera's front end
imu            an IMU's noise
odometry       the noise of the measured motion
robot          the links of a robot
shapes         boxes, cylinders, spheres and meshes
"""
