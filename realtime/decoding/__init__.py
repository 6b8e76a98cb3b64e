"""Motor-unit spikes from precomputed filters, as the samples arrive."""
