"""How much work is accepted, and how it is cut into pieces of bounded memory."""

from collections.abc import Iterator

import numpy as np

from covtest.numerics._refusals import Cause, Refusal

MAX_SIDE = 10_000
MAX_DRAWS = 10**8
GIB = 2**27  # in floats
MAX_FLOATS = 3 * GIB // 8  # for one working array: a few may be alive at once
CHUNK_FLOATS = 2**18

# Once glibc has freed one large array, it keeps a chunk's memory for the next chunk, which halves some times.
np.empty(2**21)


def check_side(side: int, cause: Cause) -> None:
    """Refuse an eigenproblem that would take many minutes and gigabytes."""
    if side > MAX_SIDE:
        raise Refusal(f"This needs an eigenproblem of {side:,} on a side; the limit is {MAX_SIDE:,}.", cause)


def check_floats(count: float, what: str, cause: Cause, limit: int = MAX_FLOATS) -> None:
    """Refuse an array of `count` numbers before it is allocated."""
    if count > limit:
        raise Refusal(f"{what} would take {count / GIB:,.2f} GiB; the limit is {limit / GIB:.2f} GiB.", cause)


def slices(total: int, floats_each: int, budget: int = CHUNK_FLOATS, least: int = 1) -> Iterator[slice]:
    """Cut ``range(total)`` into slices of about `budget` floats and at least `least` items."""
    step = max(least, budget // max(1, floats_each))
    return (slice(start, min(start + step, total)) for start in range(0, total, step))
