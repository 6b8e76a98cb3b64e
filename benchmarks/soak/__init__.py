"""Long and violent runs of the real processes against an emulated amplifier."""
