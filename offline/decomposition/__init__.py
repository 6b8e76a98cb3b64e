"""EMG to motor-unit spike trains."""
