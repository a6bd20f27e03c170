"""Tables, labels and formulas in; one validated sample out. Private: import from `covtest`."""

__all__: list[str] = []
