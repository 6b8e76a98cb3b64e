"""Sockets, serial ports and USB, with failures put in plain words."""
