"""This release's number, which stored files and a cluster's workers are checked against."""

__version__ = "0.1.0"
