"""Live values that are computed only to be shown."""
