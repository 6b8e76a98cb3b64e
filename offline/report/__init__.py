"""Self-contained reports: one HTML page, with its tables as TSV and its figures as SVG beside it."""
