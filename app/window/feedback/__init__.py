"""What the subject sees and hears."""
