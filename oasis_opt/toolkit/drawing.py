"""Figures in the report's style."""

from oasis_opt.reports.style import COLOURS, FAINT, INK, MUTED, label, legend, panels, plain

__all__ = ["COLOURS", "FAINT", "INK", "MUTED", "label", "legend", "panels", "plain"]
