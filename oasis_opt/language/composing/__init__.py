"""Objectives that are composed of several criteria. Internal.

functions.py   the functions of criteria that users call, such as `geo_mean` and `after_losing`
text.py        the same expressions as text, for flags and files
compiling.py   from an objective and its levels to the standard form
uneven.py      the warning where the mean over scenarios leaves one far behind
refusals.py    what is not concave, with the rule that it breaks and the nearest thing that works
"""
