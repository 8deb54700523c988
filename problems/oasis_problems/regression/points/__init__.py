"""The design points, and which of them become candidates.

table      `Points`: named columns, from a frame, an array or a file
lattice    grids and mixtures, whose points are made only as they are needed
condition  the setting `where`
pool       the points that meet it, or a sample of them
blocks     the blocks that the setting `block` adds, and the effects of blocks
runs       a user's runs, with how often each is made
"""
