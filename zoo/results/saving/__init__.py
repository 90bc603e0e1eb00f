"""The saved form of a fit. Each module has the writer and the reader of one part, side by side."""
