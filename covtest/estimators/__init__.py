"""The tests, one to a file. Private: import from `covtest`."""

__all__: list[str] = []
