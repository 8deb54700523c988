"""Who sees what.

sightings     each candidate's sightings in a scene, by range, field of view and occlusion
front_end     which of those a camera finds, and which it matches
stations      when each station sees the robot
surfaces      landmarks on the sides of shapes that can be seen
occlusion     which lines of sight pass through a shape
mesh_rays     the same for a mesh, through a hierarchy of boxes
mesh_parts    the closed and open parts of a mesh
"""
