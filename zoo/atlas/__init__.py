"""A fit as one interactive HTML file, fit to publish. The application shows the same viewer."""

from zoo.atlas.writing import atlas_html, write_atlas

__all__ = ["atlas_html", "write_atlas"]
