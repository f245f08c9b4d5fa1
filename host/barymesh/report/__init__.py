"""A result as one offline page. See docs/report.md."""

from barymesh.report.page import write_report

__all__ = ["write_report"]
