"""The CDF of the exposure under positive noise by another road: its Laplace transform, inverted by Euler summation."""

import numpy as np
from scipy import special

DAMPING, AVERAGED = 17.0, 11


def exposure_cdf(values, exposure, time, sigma, tau):
    """P(Y ≤ each value), where Y is the integral of exp(ξ − σ²/2) against the function `exposure`, up to `time`."""
    spread = sigma * min(1, np.sqrt(2 * tau / time))
    k = np.arange(int(14 + 2.4 / spread) + AVERAGED + 1)
    width = min(0.3, 1.5 / (sigma * len(k)))
    noise = width * np.arange(-int(6.2 / width), int(6.2 / width) + 1)
    # The Ornstein–Uhlenbeck generator is a harmonic oscillator, here on a basis of sinc functions.
    apart = np.subtract.outer(*[np.arange(len(noise))] * 2)
    kinetic = np.where(apart, 2 * (-1.0) ** apart / np.where(apart, apart, 1) ** 2, np.pi**2 / 3) / width**2
    rates, modes = np.linalg.eigh(kinetic + np.diag(noise**2 / 4 - 0.5))
    ground, factor = np.abs(modes[:, 0]), np.exp(sigma * noise - sigma**2 / 2)
    s = ((DAMPING + 2j * np.pi * k) / (2 * np.asarray(values)[:, None])).ravel()

    def transform(steps):
        edges = time * np.linspace(0, 1, steps + 1) ** 2
        state, gaps = ground[:, None] + 0 * s, np.diff((edges[1:] + edges[:-1]) / 2, prepend=0)
        for gap, gained in zip(gaps, np.diff(exposure(edges)), strict=True):
            decay = np.exp(-(rates - rates[0]) * gap / tau)
            lasting = modes[:, : np.count_nonzero(decay > 1e-18)]
            mixed = lasting @ (decay[: lasting.shape[1], None] * (lasting.T @ state.view(float)))
            state = mixed.view(complex) * np.exp(-gained * np.outer(factor, s))
        return ground @ state

    steps = int(max(16, (1.5 + 2.5 * sigma) * time / tau))
    best = (transform(steps) - 20 * transform(2 * steps) + 64 * transform(4 * steps)) / 45
    terms = (best / s).real.reshape(-1, len(k)) * (-1.0) ** k * np.where(k, 1, 0.5)
    sums = np.cumsum(terms, axis=1)[:, -AVERAGED - 1 :] @ special.binom(AVERAGED, np.arange(AVERAGED + 1)) / 2**AVERAGED
    return np.exp(DAMPING / 2) / values * sums
