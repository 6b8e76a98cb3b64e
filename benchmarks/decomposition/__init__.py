"""The offline decomposition, beside the open tools and under every condition it claims to handle."""
