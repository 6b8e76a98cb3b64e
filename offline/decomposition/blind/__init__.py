"""The blind search of one grid: whiten, grow candidates, peel them off, refine, and go round again."""
