"""Plots that more than one page shows."""
