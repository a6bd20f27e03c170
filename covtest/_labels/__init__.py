"""One rule for every layer: whatever carries labels is matched by them, or refused."""
