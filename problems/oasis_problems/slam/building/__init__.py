"""A building as a floor plan, and the routes that a robot can drive in it.

floor_plan   which cells are free and which are walls, and where they lie
walls        the outlines of the walls, as a mesh and as places along them
footprints   other obstacles, as cells
clearance    where a robot of some radius fits
search       the shortest way from cell to cell
waypoints    a tour of the free space, and the checks of a user's own waypoints
route        from waypoints to poses
"""
