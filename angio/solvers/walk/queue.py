"""The tips in the order of their next strides: a binary heap of steps and vessel numbers.

Within a step the lowest number, which is the oldest tip, comes first. The heap starts at index 1,
and the entry after its last is `LAST`.
"""

from angio.arrays import Array
from angio.solvers.jit import inline, signed, unsigned

NUMBER_BITS = 32
LAST = 2**63 - 1


@inline
def entry_of(step: int, number: int) -> int:
    return step << NUMBER_BITS | number


@inline
def step_of(entry: int) -> int:
    return entry >> NUMBER_BITS


@inline
def number_of(entry: int) -> int:
    return entry & ((1 << NUMBER_BITS) - 1)


@inline
def _rise(queue: Array, place: int, entry: int) -> None:
    while place > 1 and queue[unsigned(place >> 1)] > entry:
        queue[unsigned(place)], place = queue[unsigned(place >> 1)], place >> 1
    queue[unsigned(place)] = entry


@inline
def push(queue: Array, size: int, entry: int) -> None:
    """`size` is that before."""
    queue[unsigned(size + 2)] = LAST
    _rise(queue, size + 1, entry)


@inline
def replace_first(queue: Array, size: int, entry: int) -> None:
    """A tip's next stride is nearly the last of all, so the gap sinks to the bottom untested."""
    place = 1
    while 2 * place <= size:
        child = 2 * place + signed(queue[unsigned(2 * place + 1)] < queue[unsigned(2 * place)])
        queue[unsigned(place)], place = queue[unsigned(child)], child
    _rise(queue, place, entry)


@inline
def remove_first(queue: Array, size: int) -> None:
    last, queue[unsigned(size)] = queue[unsigned(size)], LAST
    if size > 1:
        replace_first(queue, size - 1, last)
