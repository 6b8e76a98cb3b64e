"""Checking this computer, and fitting into its desktop."""
