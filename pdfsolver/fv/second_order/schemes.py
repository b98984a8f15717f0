"""The two finite-volume schemes, both second order and conservative by construction.

Each moves one increasing quantity at the faces of the cells. The moving mesh moves the faces' positions,
and each cell keeps its mass; the fixed mesh moves the CDF at faces that stay. A state holds that quantity
at the first face, then its gaps from face to face, so that a narrow cell or a tiny mass keeps its digits.

A Jacobian has the rows BELOW, DIAGONAL and ABOVE. Its first and last faces each depend on one more face,
and those entries use the two free corners: [BELOW, 0] for face 2, and [ABOVE, -1] for face -3.
"""

import math

from srgm_models.support.arrays import Array
from srgm_models.support.jit import kernel

BELOW, DIAGONAL, ABOVE = 0, 1, 2
_UPWIND_PECLET = 700  # of a cell; beyond it the exponential overflows, and no flux runs against the drift


@kernel
def moving_rates(
    state: Array, score: Array, drift: Array, diffusivity: Array, factor: float, rates: Array, jacobian: Array
) -> None:
    """Faces move with the probability velocity U − D·∂ln f/∂x, so no mass crosses them.

    Face i stands at the quantile Φ(score[i]), and f = φ(z)/(∂x/∂z). A `jacobian` that is not empty arrives
    with ∂U/∂x in DIAGONAL and ∂D/∂x in ABOVE.
    """
    last = len(state) - 1
    step = score[1] - score[0]
    per_step = 1 / step
    for i in range(last + 1):
        inner = min(max(i, 1), last - 1)  # the end faces extrapolate ln(gap) linearly
        left, right = state[inner], state[inner + 1]
        ratio = right / left
        offset = i - inner
        gap = left * math.sqrt(ratio)
        if offset:
            gap = gap * ratio if offset > 0 else gap / ratio
        mobility = step / gap
        push = score[i] + math.log(ratio) * per_step
        rates[i] = factor * (drift[i] + diffusivity[i] * mobility * push)
        if jacobian.shape[1]:
            own = factor * (jacobian[DIAGONAL, i] + jacobian[ABOVE, i] * mobility * push)
            strength = factor * diffusivity[i] * mobility
            by_left = strength * ((offset - 0.5) * push - per_step) / left
            by_right = strength * (per_step - (offset + 0.5) * push) / right
            jacobian[(BELOW - offset) % 3, i] = -by_left
            jacobian[DIAGONAL - offset, i] = by_left - by_right
            jacobian[(ABOVE - offset) % 3, i] = by_right
            jacobian[DIAGONAL, i] += own


@kernel
def fixed_rates(
    state: Array, mesh: Array, drift: Array, diffusivity: Array, factor: float, rates: Array, jacobian: Array
) -> None:
    """Scharfetter–Gummel fluxes (IEEE Trans. Electron Devices 16, 1969), which keep masses positive.

    `mesh` holds, for each face, the distance between the centres on its two sides, and the inverse widths of
    the cells to its left and right. At a wall both are 0.
    """
    last = len(state) - 1
    for i in range(last + 1):
        conductance = max(diffusivity[i], 0.0) / mesh[0, i]
        speed = abs(drift[i])
        if speed > _UPWIND_PECLET * conductance:
            against = 0.0
        else:
            against = speed / math.expm1(speed / conductance) if speed > 0 else conductance
        rightward = factor * (against + max(drift[i], 0.0)) * mesh[1, i]
        leftward = factor * (against + max(-drift[i], 0.0)) * mesh[2, i]
        rates[i] = leftward * state[min(i + 1, last)] - rightward * state[i]
        if jacobian.shape[1]:
            jacobian[BELOW, i] = rightward
            jacobian[DIAGONAL, i] = -rightward - leftward
            jacobian[ABOVE, i] = leftward
