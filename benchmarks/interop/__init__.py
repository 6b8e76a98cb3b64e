"""Whether other programs read our exports, and we theirs. Each runs in its own environment."""
