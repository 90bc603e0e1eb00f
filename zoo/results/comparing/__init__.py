"""Several fits side by side: models ranked, and methods held to each other."""
