"""Following the same motor units across recordings."""
