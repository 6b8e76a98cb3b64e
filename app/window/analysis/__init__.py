"""Review's Analyse tab."""
