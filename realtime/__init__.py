"""Blocks of samples to disk and to live values."""
