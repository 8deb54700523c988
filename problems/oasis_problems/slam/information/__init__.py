"""From who sees what to the information that each candidate brings.

scenario          a scene as the core's scenario, from the next four
jacobian          the rows of the sightings, the anchor and the odometry
stations          the rows of the stations
preintegration    the rows of an IMU
miscalibration    the columns of the calibration errors
position_error    the criterion `position`
    drift             the criterion `drift`
    path_errors       drift and the aligned error, as functions of the poses' errors
"""
