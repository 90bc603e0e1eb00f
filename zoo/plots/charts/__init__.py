"""Pictures on axes."""
