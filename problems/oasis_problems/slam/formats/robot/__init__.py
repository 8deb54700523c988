"""Descriptions of a robot. `urdf.read_urdf` is the entry. In the order of the data:

packages      where ROS packages and the files in them are
xacro_files   the XML, with macros and expressions expanded
urdf_tree     the links, and where the joints put them
urdf          their shapes, as a `Robot`
"""
