"""How a folder changes as a whole, on every system.

locks      whether another process is using a file
scratch    the hidden folder in which new files wait, and those that a killed save has left
swap       putting them in place, and putting the old ones back if one cannot be replaced
manifest   the list of the files that we wrote, and whether they are still as written
"""
