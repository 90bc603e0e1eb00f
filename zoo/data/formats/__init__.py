"""Bytes to a raw table, map or graph: a file for each format or publisher."""
