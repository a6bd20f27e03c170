"""Resamplers, and the blocks and seeds that they draw in. Private: import from `covtest`."""

__all__: list[str] = []
