"""Meshes of the robot and of obstacles. `meshes.read_triangles` is the entry, and uses trimesh but for:

wavefront       OBJ
collada_files   COLLADA
polygons        the faces of both as triangles
"""
