"""The analyses themselves: pure functions from arrays to small frozen dataclasses."""
