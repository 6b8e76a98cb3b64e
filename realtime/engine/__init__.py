"""The process that reads the device, and the link to it."""
