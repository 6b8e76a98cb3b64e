"""A whole study in Review."""
