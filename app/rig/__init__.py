"""What a lab saves about its equipment: set-ups and its own grids."""
