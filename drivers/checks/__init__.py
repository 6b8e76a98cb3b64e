"""Finding devices, and finding out why one does not work."""
