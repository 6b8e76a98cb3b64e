"""The simulated subject, served in real devices' wire protocols."""
