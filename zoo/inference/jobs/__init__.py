"""Many independent fits: on threads or a cluster, and kept on disk as they finish."""
