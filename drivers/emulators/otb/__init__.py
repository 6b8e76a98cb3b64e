"""OT Bioelettronica amplifiers and relays."""
