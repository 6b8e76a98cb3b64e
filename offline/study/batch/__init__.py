"""Decomposing, tracking and analysing a whole study, doing only what has changed."""
