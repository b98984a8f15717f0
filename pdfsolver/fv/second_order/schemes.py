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
from srgm_models.support.vector_math import log

BELOW, DIAGONAL, ABOVE = 0, 1, 2
FACE, DRIFT, DIFFUSIVITY, SHIFTED, WORK_ROWS = 0, 1, 2, 3, 6  # of the work array, whose last two rows are spare
_UPWIND_PECLET = 700  # of a cell; beyond it the exponential overflows, and no flux runs against the drift


@kernel
def moving_rates(state: Array, score: Array, work: Array, factor: float, rates: Array, jacobian: Array) -> None:
    """Faces move with the probability velocity U − D·∂ln f/∂x, so no mass crosses them.

    Face i stands at the quantile Φ(score[i]), and f = φ(z)/(∂x/∂z). A `jacobian` that is not empty arrives
    with ∂U/∂x in DIAGONAL and ∂D/∂x in ABOVE.
    """
    last = len(state) - 1
    step, drift, diffusivity, mobility, push = score[1] - score[0], work[DRIFT], work[DIFFUSIVITY], work[-2], work[-1]
    per_step = 1 / step
    for i in range(1, last):  # apart from the rest, so that it is vectorised
        ratio = state[i + 1] / state[i]
        mobility[i], push[i] = step / (state[i] * math.sqrt(ratio)), score[i] + log(ratio) * per_step
    # The end faces extrapolate ln(gap) linearly.
    mobility[0], push[0] = mobility[1] * state[2] / state[1], push[1] - step
    mobility[last], push[last] = mobility[last - 1] * state[last - 1] / state[last], push[last - 1] + step
    for i in range(last + 1):
        rates[i] = factor * (drift[i] + diffusivity[i] * mobility[i] * push[i])
    for i in range(jacobian.shape[1]):
        inner = min(max(i, 1), last - 1)
        offset, strength = i - inner, factor * diffusivity[i] * mobility[i]
        own = factor * (jacobian[DIAGONAL, i] + jacobian[ABOVE, i] * mobility[i] * push[i])
        by_left = strength * ((offset - 0.5) * push[i] - per_step) / state[inner]
        by_right = strength * (per_step - (offset + 0.5) * push[i]) / state[inner + 1]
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
