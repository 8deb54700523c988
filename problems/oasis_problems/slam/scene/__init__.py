"""The world that a rig moves through, as plain data.

world              a path among landmarks and obstacles, as a user states it
keyframes          the poses of a run that the model holds
curve              the smooth motion between them
vertical           which way is up, and the floor
surroundings       landmarks that are generated or thinned
landmark_source    where landmarks came from, and how to draw them again
patches            landmarks as a lidar sees them, with normals
sightings          the table of who sees what, and its tracks
anchor             the pose from which errors count
scene              one scenario: a world, the estimator's settings and the sightings
rig_model          the candidates and all scenes, which is what analyses and reports take
"""
