"""The compiled steps of the scheme in `accumulation`. Inner loops run along Y, and are written to be vectorised."""

import math
from typing import Any

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.jit import inlined, kernel, part, stage
from srgm_models.support.vector_math import log

from ..scores import STENCIL

_BLOCK = 4  # rows that are combined at once; arrays of rows have this many spare ones
_LANES = 16  # cells; rows are worked in multiples of it, which leaves no scalar remainder
_DENOMINATORS = np.array([1 / math.prod(i - j for j in range(STENCIL) if j != i) for i in range(STENCIL)])
_BEFORE = STENCIL // 2 - 1  # cells of a stencil before the one that holds the mass
_SAME = 1e-12  # of two correlations that may share a matrix
_FADED = 1e-3  # of a negligible mass: a mode that decays to less is left out


@part
def _multiply(matrix: Array, bands: Array, rows: Array, spans: Array, width: int, out: Array) -> None:
    """out = matrix @ rows, two rows at a time. Both are taken as 0 outside their `bands` and `spans` (row, 2)."""
    for target in range(0, len(matrix) - _BLOCK, 2):
        upper, lower = out[target], out[target + 1]
        for cell in range(width):
            upper[cell] = lower[cell] = 0.0
        first, last = min(bands[target, 0], bands[target + 1, 0]), max(bands[target, 1], bands[target + 1, 1])
        for source in range(first, last, _BLOCK):
            begin, end = width, 0
            for row in range(source, source + _BLOCK):
                begin, end = min(begin, spans[row, 0]), max(end, spans[row, 1])
            a, b = matrix[target, source:], matrix[target + 1, source:]
            a0, a1, a2, a3, b0, b1, b2, b3 = a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]
            r0, r1, r2, r3 = rows[source], rows[source + 1], rows[source + 2], rows[source + 3]
            for at in range(np.uint64(begin), np.uint64(max(begin, end))):
                x0, x1, x2, x3 = r0[at], r1[at], r2[at], r3[at]
                upper[at] = upper[at] + a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3
                lower[at] = lower[at] + b0 * x0 + b1 * x1 + b2 * x2 + b3 * x3


@inlined
def _whole_lanes(cells: int) -> int:
    return (cells + _LANES - 1) // _LANES * _LANES


@stage
def _carry(
    mass: Array, kept: Array, added: float, low: float, width: float, cells: int, work: Array, out: Array
) -> None:
    """One row in η: the mass at Y = kept[cell] moves to kept[cell] + added. Masses never overtake each other."""
    positions, per_width = work[STENCIL], 1 / width
    for cell in range(len(kept)):
        position = (log(kept[cell] + added) - low) * per_width - _BEFORE
        positions[cell] = min(max(position, 0.0), cells - STENCIL + 0.0)
    w0, w1, w2, w3, w4, w5, w6, w7 = work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7]
    for cell in range(len(kept)):
        x = positions[cell] - np.floor(positions[cell]) + _BEFORE
        first, second, third, fourth = x * (x - 1), (x - 2) * (x - 3), (x - 4) * (x - 5), (x - 6) * (x - 7)
        early, late = mass[cell] * third * fourth, mass[cell] * first * second
        w0[cell], w1[cell] = early * second * (x - 1), early * second * x
        w2[cell], w3[cell] = early * first * (x - 3), early * first * (x - 2)
        w4[cell], w5[cell] = late * fourth * (x - 5), late * fourth * (x - 4)
        w6[cell], w7[cell] = late * third * (x - 7), late * third * (x - 6)
    # The sums of the stencil stay in registers as it slides along.
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
    at, d = np.int64(positions[0]), _DENOMINATORS
    for cell in range(len(kept) + 1):
        while at < (np.int64(positions[cell]) if cell < len(kept) else np.int64(positions[cell - 1]) + STENCIL):
            out[np.uint64(at)] = s0
            s0, s1, s2, s3, s4, s5, s6, s7, at = s1, s2, s3, s4, s5, s6, s7, 0.0, at + 1
        s0, s1, s2, s3 = s0 + d[0] * w0[cell], s1 + d[1] * w1[cell], s2 + d[2] * w2[cell], s3 + d[3] * w3[cell]
        s4, s5, s6, s7 = s4 + d[4] * w4[cell], s5 + d[5] * w5[cell], s6 + d[6] * w6[cell], s7 + d[7] * w7[cell]


@part
def _span(values: Array, scales: Array, negligible: float) -> tuple[int, int]:
    """Where the scaled values matter."""
    begin, end = 0, len(values)
    while end > 0 and abs(values[end - 1]) * scales[end - 1] <= negligible:
        end -= 1
    while begin < end and abs(values[begin]) * scales[begin] <= negligible:
        begin += 1
    return begin, end


def march(steps: Array, cells: Array, column: Array, modes: tuple[Array, ...], negligible: float, out: Array) -> None:
    """`steps` has the rows share, sigma, kept, lowest ln Y and width. `out` gets the masses summed over η."""
    rows, most = len(modes[0]) + _BLOCK, -(-out.shape[1] // _LANES) * _LANES + _LANES  # `_carry` reads one cell ahead
    masses, matrices = np.zeros((2, rows, most)), np.zeros((3, rows, -(-rows // _LANES) * _LANES))
    work, ranges = np.zeros((STENCIL + 3, most)), np.zeros((4, rows, 2), np.int64)
    _march(steps, cells, column, *modes, negligible, masses, matrices, work, ranges, out)


@kernel
def _march(
    steps: Array,
    cells: Array,
    column: Array,
    centres: Array,
    masses: Array,
    rates: Array,
    left: Array,
    right: Array,
    negligible: float,
    both: Array,
    matrices: Array,
    work: Array,
    ranges: Array,
    out: Array,
) -> None:
    size, most, wide = len(centres), both.shape[2], matrices.shape[2]
    mass, mixed, values, ones = both[0], both[1], work[STENCIL + 1], work[STENCIL + 2]
    decayed, modes, matrix = matrices[0], matrices[1], matrices[2]
    spans, bands, alive, whole = ranges[0], ranges[1], ranges[2], ranges[3]
    for cell in range(most):
        ones[cell] = 1.0
    for row in range(size):
        mass[row, 0], spans[row, 1], whole[row, 1] = masses[row], _LANES, wide
        for source in range(size):
            modes[row, source] = right[row, source]
    used: Any = np.int64(1)  # not a literal, for which numba would compile its callees again
    low, width, kept = 0.0, 0.0, -1.0
    for step in range(len(cells)):
        share, sigma = steps[0, step], steps[1, step]
        if abs(steps[2, step] - kept) > _SAME:
            kept, lasting = steps[2, step], 0
            for mode in range(size):
                decay = kept ** rates[mode]
                lasting += decay > negligible * _FADED
                for row in range(size):
                    decayed[row, mode] = left[row, mode] * decay
            for row in range(size):
                alive[row, 1] = lasting
            _multiply(decayed, alive, modes, whole, wide, matrix)
            for row in range(size):
                bands[row, 0], bands[row, 1] = _span(matrix[row, :size], masses, negligible)
        _multiply(matrix, bands, mass, spans, _whole_lanes(used), mixed)
        for cell in range(_whole_lanes(used)):
            values[cell] = (1 - share) * math.exp(low + width * min(cell, used))
        low, width = steps[3, step], steps[4, step]
        for row in range(size):
            for cell in range(spans[row, 0], spans[row, 1]):
                mass[row, cell] = 0.0
            begin, end = _span(mixed[row, :used], ones, negligible)
            spans[row, 0], spans[row, 1] = most, 0
            if begin < end:
                begin, end = begin // _LANES * _LANES, _whole_lanes(end)
                added = share * math.exp(sigma * (centres[row] - sigma / 2))
                _carry(mixed[row, begin:], values[begin:end], added, low, width, cells[step], work, mass[row])
                spans[row, 0] = np.int64(work[STENCIL, 0]) // _LANES * _LANES
                spans[row, 1] = _whole_lanes(np.int64(work[STENCIL, end - begin - 1]) + STENCIL)
        used = cells[step]
        if column[step] >= 0:
            for row in range(size):
                for cell in range(used):
                    out[column[step], cell] += mass[row, cell]
