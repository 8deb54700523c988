"""The tables and chapters of a report, and numbers as text."""

from oasis_opt.language.chapters import Chapter, Table
from oasis_opt.reports.wording import NONE, length, number

__all__ = ["NONE", "Chapter", "Table", "length", "number"]
