"""Release questions answered from a forecast, at a stated confidence."""

import numpy as np

from srgm_models.learning.cautions import cautions, is_unbounded
from srgm_models.learning.futures import Futures, sample_quantiles
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError
from srgm_models.support.tables import chance, duration, percent

from ..case.schema import Case
from ..case.targets import Costs, ReleaseTargets
from ..results import counts
from ..solving.conditioned import check_reach, further_faults, learner_of
from .advice import Advice, CostCurve, CostOptimum, TargetAnswer, described_targets, sensitivity_table

SPANS_SEARCHED = 5
FUTURES = 12_000
_NOTABLE_DIP = 0.01  # in probability; a smaller one is sampling error
DEFAULT_MTBF_GAIN = 10  # over the mean gap between failures so far: the target when none is given


def _share_met(futures: Futures, rows: Array, targets: ReleaseTargets, target: str, mission: float) -> Array:
    """The share of the futures in which the target holds at each time."""
    if target == "reliability":
        return (futures.no_failure(mission, rows) >= targets.reliability).mean(axis=1)
    if target == "mtbf":
        return (futures.intensity(rows) * targets.mtbf <= 1).mean(axis=1)
    return (futures.left[rows] <= (targets.remaining or 0)).mean(axis=1)


def _first(holds: Array, time: Array) -> float | None:
    return float(time[holds.argmax()]) if holds.any() else None


@np.errstate(all="ignore")
def advise_on_data(case: Case, targets: ReleaseTargets) -> Advice:
    """For a case that is conditioned on its data."""
    learner = learner_of(case)
    data = learner.evidence.data
    unit, confidence = data.time_unit, targets.confidence
    row, warnings = data.usual_interval, []
    mission, life = targets.mission_time or row, targets.life or data.end
    check_reach(data.end, data.end + max(mission, life), "--mission and --life")
    if targets.asks_nothing:
        targets = targets.model_copy(update={"mtbf": float(f"{DEFAULT_MTBF_GAIN * data.end / max(data.total, 1):.2g}")})
        warnings.append(
            f"No target was given, so it is {DEFAULT_MTBF_GAIN} times the mean gap between failures so far; "
            "see --reliability, --mtbf and --remaining."
        )
    # Whole rows, or for short data parts of one: finely for the first span, and then more coarsely.
    step = row * max(round(data.end / row / 100), 1) if data.end >= 10 * row else row / 10
    steps = np.append(np.arange(100), np.geomspace(100, max(SPANS_SEARCHED * data.end / step, 100), 60).round())
    time = data.end + step * np.unique(np.minimum(steps, round(SPANS_SEARCHED * data.end / step)))

    ahead = row * max(round(data.end / 5 / row), 1)
    posterior, outlook, _, _ = further_faults(learner, np.array([data.end + ahead]), case.settled_solver.tolerance)
    followed = np.union1d(time, time + life) if targets.costs else time
    futures, rows = Futures(posterior, followed, FUTURES, learner.seed), np.searchsorted(followed, time)

    answers, least_share = [], np.ones(len(time))
    for target, description in described_targets(targets, mission, unit, False).items():
        share = _share_met(futures, rows, targets, target, mission)
        answers.append(TargetAnswer(target, description, _first(share >= confidence, time)))
        least_share = np.minimum(least_share, share)
    earliest = _first(least_share >= confidence, time) if answers else None
    if earliest is not None and (dip := least_share[time >= earliest].min()) < confidence - _NOTABLE_DIP:
        warnings.append(
            f"The present rate may be a lull: later on, the chance of meeting the target dips to {chance(dip)}."
        )
    endless = float(posterior.weights @ is_unbounded(posterior))
    if targets.remaining is not None and endless > 1 - confidence:
        warnings.append(
            f"The data do not bound the faults still left: the chance that no end is in sight is "
            f"{chance(endless)}. A reliability or MTBF target can still be judged."
        )

    optima, sensitivity, curve = [], None, None
    if targets.costs:
        if targets.costs.per_effort or targets.costs.per_time_effort:
            raise InputError("costs: a forecast has no plan of effort, so only per_time can price the testing")
        in_test = futures.left[0] - futures.left[rows]
        in_field = futures.left[rows] - futures.left[np.searchsorted(followed, time + life)]

        def cost_of(costs: Costs) -> Array:
            fixes = sample_quantiles(costs.fix_in_test * in_test + costs.fix_in_field * in_field, confidence)
            return fixes + costs.per_time * (time - data.end)

        def cheapest(costs: Costs, problem: str = "release time", since: float = 0.0) -> CostOptimum:
            cost = np.where(time >= since, cost_of(costs), np.inf)
            best = int(cost.argmin())
            return CostOptimum(problem, float(time[best]), float(f"{cost[best]:.3g}"), at_edge=best == len(time) - 1)

        optima.append(cheapest(targets.costs))
        if earliest is not None and earliest > optima[0].time:
            optima.append(cheapest(targets.costs, "release time that meets the targets", earliest))
        sensitivity, curve = (
            sensitivity_table(targets.costs, cheapest),
            CostCurve("time", time, cost_of(targets.costs)),
        )

    further, _, cdf, _ = counts.smooth_table(outlook, case.settled_solver.tolerance)
    median, most = counts.table_quantiles(further, cdf, np.array([0.5, confidence]))[0]
    return Advice(
        targets=answers,
        time=earliest,
        now=data.end,
        searched_to=float(time[-1]),
        optima=optima,
        sensitivity=sensitivity,
        cost_curve=curve,
        curve_optimum=optima[0] if optima else None,
        confidence=confidence,
        chance_now=float(least_share[0]) if answers else None,
        likely_time=_first(least_share >= 0.5, time) if answers else None,
        outlook=f"Over the next {duration(ahead, unit)} of testing or like use, expect about {median:,.0f} more "
        f"fault{'s' * bool(median != 1)}, and with {percent(confidence)} confidence no more than {most:,.0f}.",
        time_unit=unit,
        calendar=data.calendar,
        warnings=(
            *data.warnings,
            *warnings,
            *cautions(posterior, max([earliest or 0.0, *(best.time for best in optima)])),
        ),
    )
