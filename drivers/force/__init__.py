"""Force inputs with clocks of their own, and their alignment to the EMG."""
