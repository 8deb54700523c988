"""The text of a rig's report, in the order in which a builder needs it."""

from oasis_problems.slam.report.outline import chapters, headline

__all__ = ["chapters", "headline"]
