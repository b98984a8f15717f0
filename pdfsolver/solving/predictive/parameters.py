"""What the data taught: quantiles of the parameters, and of what follows from them, before and after."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from srgm_models.bayes.posterior import Posterior
from srgm_models.parts.effort_clock import EffortPower
from srgm_models.support.arrays import Array
from srgm_models.support.numerics.sobol import even_scores

from ...results.layout import SHOWN_PROBABILITY, ParameterQuantiles
from ...results.parameters import EFFORT_GAINS, NOISE_NOW, STEP_AT_SHIPPING, STEP_IF_SHIPPED
from ..assembly import prior_quantiles

_PRIOR_DRAWS = 1024


def before_and_after(posterior: Posterior) -> tuple[ParameterQuantiles, ParameterQuantiles]:
    prior = prior_quantiles(posterior.likelihood.uncertain)
    rows = [*zip(prior.name, prior.quantile, posterior.values, strict=True), *_derived(posterior)]
    name = np.array([row[0] for row in rows], dtype=object)
    shape = (len(rows), len(SHOWN_PROBABILITY))
    before = [row[1] for row in rows]
    after = [posterior.quantiles(row[2], SHOWN_PROBABILITY) for row in rows]
    first = ParameterQuantiles(name, SHOWN_PROBABILITY, np.reshape(before, shape))
    return first, first._replace(quantile=np.reshape(after, shape))


def _derived(posterior: Posterior) -> Iterator[tuple[str, Array, Array]]:
    """A name, its quantiles before the data, and its value in each draw after them."""
    uncertain = posterior.likelihood.uncertain
    process = posterior.batch.process
    if isinstance(process.rate, EffortPower) and np.ndim(process.rate.gain(2)):
        unlearnt = uncertain.at(even_scores(len(uncertain.parameters), _PRIOR_DRAWS, 0)).rate
        for name, factor in EFFORT_GAINS.items():
            yield name, np.quantile(unlearnt.gain(factor), SHOWN_PROBABILITY), process.rate.gain(factor)
    if process.shipping is not None and np.ndim(step := process.shipping.step()):
        unlearnt = uncertain.at(even_scores(len(uncertain.parameters), _PRIOR_DRAWS, 0)).shipping
        name = STEP_IF_SHIPPED if process.shipping.time is None else STEP_AT_SHIPPING
        yield name, np.quantile(unlearnt.step(), SHOWN_PROBABILITY), step
    if process.is_positive:
        now = np.array([posterior.data.end])
        sigma = posterior.sigma_at(now)[0]
        usual = uncertain.model.sigma_at(now)
        noise = posterior.noise + np.sqrt(posterior.noise_variance) * special.ndtri(posterior.spare[0])
        stationary = np.exp(usual * (special.ndtri(SHOWN_PROBABILITY) - usual / 2))
        yield NOISE_NOW, stationary, np.exp(sigma * (noise - sigma / 2))
