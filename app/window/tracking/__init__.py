"""Units across sessions: reviewing tracks, a returning subject, and saved filters."""
