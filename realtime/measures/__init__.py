"""Measures of EMG and force that the live displays and the offline analyses share."""
