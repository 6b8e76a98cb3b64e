"""The force inputs that Myoloop ships with."""
