"""The posterior of one cell, count or parameter, from an engine's moments or draws."""
