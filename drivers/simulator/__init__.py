"""A simulated subject: motor neurons, a volume conductor and a load cell."""
