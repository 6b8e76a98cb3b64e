"""Recordings in other programs' files."""
