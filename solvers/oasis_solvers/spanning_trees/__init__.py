"""The spanning tree with the highest λ₂, by dynamic programming over sets of nodes. Internal.

masses.py   finds a tree whose λ₂ is above a level, or shows that there is none
search.py   raises the level, and branches where constraints or a list rule that tree out
"""
