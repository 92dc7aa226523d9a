"""Thinning a picture to centre lines, after Lee, Kashyap and Chu (1994), in two dimensions.

It peels the four sides in turn, until none loses a pixel. A pixel may go if it is no end of a line,
and its neighbours hang together without it. Those on one side are chosen all at once. They then go
in the order of their indices, each only if its neighbours still hang together.
"""

from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.results.skeleton import LINE
from angio.solvers.jit import count_bits, inline, kernel, signed, unsigned

# A neighbourhood has a bit for each of these. The sides come first, in the order of their peeling.
AROUND = ((-1, 0), (1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
SIDES = 4
NEIGHBOURHOODS = [{at for bit, at in enumerate(AROUND) if code >> bit & 1} for code in range(256)]


def _hang_together(pixels: set[tuple[int, int]]) -> bool:
    piece = sorted(pixels)[:1]
    for x, y in piece:
        piece += [at for at in pixels - {*piece} if max(abs(at[0] - x), abs(at[1] - y)) == 1]
    return len(piece) == len(pixels) > 0


HANGS_TOGETHER = np.array([_hang_together(own) for own in NEIGHBOURHOODS])
MAY_GO = HANGS_TOGETHER & [len(own) > 1 and not own >= {*AROUND[:SIDES]} for own in NEIGHBOURHOODS]


class Canvas(NamedTuple):
    """A picture with a free border, flattened. A pixel is an index into it."""

    # 0 where it is free.
    kinds: Array
    # The neighbourhood of each pixel that is not.
    around: Array
    # From a pixel to each of its neighbours.
    offsets: Array
    # A bit for each pixel that may be ready to go, so that no other is looked at.
    waiting: Array
    # Room for a list of pixels.
    listed: Array

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Canvas":
        """`shape` is that inside the border."""
        size = (shape[0] + 2) * (shape[1] + 2)
        return cls(
            kinds=np.zeros(size, np.uint8),
            around=np.zeros(size, np.uint8),
            offsets=np.array(AROUND) @ [shape[1] + 2, 1],
            waiting=np.zeros(size // 64 + 1, np.int64),
            listed=np.empty(size, np.uint32),
        )


@inline
def lowest_bit(bits: int) -> int:
    return count_bits(~bits & (bits - 1))


@inline
def _set_neighbourhood(canvas: Canvas, pixel: int, code: int) -> None:
    canvas.around[unsigned(pixel)] = code
    canvas.waiting[unsigned(pixel >> 6)] |= signed(MAY_GO[unsigned(code)]) << (pixel & 63)


@inline
def look_around(canvas: Canvas, pixel: int) -> None:
    """For each pixel, once all have been drawn as a `LINE`."""
    code = 0
    for bit in range(len(AROUND)):
        code |= signed(canvas.kinds[unsigned(pixel + canvas.offsets[bit])] != 0) << bit
    _set_neighbourhood(canvas, pixel, code)


@inline
def _choose(canvas: Canvas, side: int, first: int, last: int) -> int:
    """Lists the pixels on this side that may go, in order. Returns their number."""
    count = 0
    for word in range(first >> 6, (last >> 6) + 1):
        bits = left = canvas.waiting[unsigned(word)]
        while bits:
            bit = lowest_bit(bits)
            code = signed(canvas.around[unsigned(64 * word + bit)])
            may_go = signed(MAY_GO[unsigned(code)])
            is_chosen = may_go & ~(code >> side)
            canvas.listed[unsigned(count)] = 64 * word + bit
            count += is_chosen
            left ^= (1 - may_go + is_chosen) << bit
            bits &= bits - 1
            canvas.waiting[unsigned(word)] = left
    return count


@inline
def _remove(canvas: Canvas, pixel: int) -> None:
    canvas.kinds[unsigned(pixel)], bits = 0, signed(canvas.around[unsigned(pixel)])
    # A free pixel that still waits must not be chosen.
    canvas.around[unsigned(pixel)] = 0
    while bits:
        bit = lowest_bit(bits)
        other = pixel + canvas.offsets[unsigned(bit)]
        # Opposite neighbours are next to each other in `AROUND`.
        _set_neighbourhood(canvas, other, signed(canvas.around[unsigned(other)]) ^ 1 << (bit ^ 1))
        bits &= bits - 1


@inline
def thin(canvas: Canvas, first: int, last: int) -> None:
    """All that is drawn lies between these two pixels. It leaves none waiting."""
    side = unchanged = 0
    while unchanged < SIDES:
        unchanged += 1
        for pixel in canvas.listed[: _choose(canvas, side, first, last)]:
            if HANGS_TOGETHER[canvas.around[pixel]]:
                _remove(canvas, signed(pixel))
                unchanged = 0
        side = (side + 1) % SIDES


@kernel
def _thin_all(canvas: Canvas) -> None:
    for pixel in range(len(canvas.kinds)):
        if canvas.kinds[pixel]:
            look_around(canvas, pixel)
    thin(canvas, 0, len(canvas.kinds) - 1)


def thinned(mask: Array) -> Array:
    canvas = Canvas.empty(mask.shape)
    picture = canvas.kinds.reshape(len(mask) + 2, -1)[1:-1, 1:-1]
    picture[mask] = LINE
    _thin_all(canvas)
    return np.asarray(picture != 0)
