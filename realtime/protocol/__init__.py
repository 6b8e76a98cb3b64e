"""Protocols: their files, and their progress on the sample clock."""
