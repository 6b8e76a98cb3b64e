"""Data files. Find them through `drivers.resource_files`, never by importing this package."""
