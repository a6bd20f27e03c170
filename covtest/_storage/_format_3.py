"""What formats up to 3 stored otherwise."""

from typing import Any


def upgraded(name: str, state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of an object of this class in format 4."""
    if name == "Sample":  # so that the follow-ups of a fit with missing values still belong to its result
        return state | {"shrinks_to_structure": False}
    if name == "Scenario" and "_gaps" in state:
        return state | {"_gaps": (state["_gaps"],) if any(state["_gaps"]) else ()}
    return state
