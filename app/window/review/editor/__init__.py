"""The editor of units."""
