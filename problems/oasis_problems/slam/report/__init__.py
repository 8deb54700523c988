"""A rig's report, in the order in which a builder needs it.

outline        the headline and the chapters
placement      where the sensors go
stations       where the stations go
limits         its errors, their sources, and what its sensors match
mishaps        a lost sensor and a crooked mount
rivals         the nearest other rigs
assumptions    what the prediction rests on
figures/       the pictures
"""

from oasis_problems.slam.report.outline import chapters, headline

__all__ = ["chapters", "headline"]
