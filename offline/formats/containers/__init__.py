"""General file structures, read within limits and never unpacked beside the file."""
