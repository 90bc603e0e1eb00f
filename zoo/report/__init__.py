"""A fit as one HTML page that needs no network."""

from zoo.report.writing import report_html, write_report

__all__ = ["report_html", "write_report"]
