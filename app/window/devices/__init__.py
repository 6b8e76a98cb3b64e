"""Choosing, configuring and testing devices."""
