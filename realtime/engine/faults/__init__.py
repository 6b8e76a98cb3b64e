"""Watching the device, the disk and the window, and saying what has gone wrong."""
