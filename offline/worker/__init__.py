"""The low-priority process that does long work."""
