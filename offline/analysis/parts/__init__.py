"""Each family of methods applied to one recording, giving its tables."""
