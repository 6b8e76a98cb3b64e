"""OT Bioelettronica amplifiers."""
