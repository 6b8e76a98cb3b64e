"""What an analysis reads: the recording with its units, and tables that the user supplies."""
