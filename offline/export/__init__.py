"""Recordings and units, written for other programs."""
