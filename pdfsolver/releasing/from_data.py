"""Release questions answered from a forecast, at a stated confidence."""

from dataclasses import replace
from typing import Any

import numpy as np

from srgm_models.bayes.backtesting import is_quiet
from srgm_models.bayes.cautions import cautions
from srgm_models.bayes.posterior import Posterior
from srgm_models.bayes.priors import DEFAULT_PRIORS, ONE_RELEASE_PRIORS
from srgm_models.parts.effort_clock import WeeklyRate
from srgm_models.support.arrays import Array
from srgm_models.support.compilation.threads import in_threads
from srgm_models.support.io.tables import chance, duration, percent

from ..case.release_table import ReleaseTargets
from ..case.renewal import RenewedPriors
from ..case.schema import Case
from ..case.targets import Futures, OpenAtMost, Target
from ..results import counts
from ..solving.cautions import effort_warnings
from .advice import Advice
from .answers import ComponentAnswer, CostCurve, ShippingAnswer, TargetAnswer, sensitivity_table
from .asking_again import Prospects, ask_again
from .by_component import component_outlooks
from .data_costs import StoppingCosts
from .open_outlook import foresees_closings
from .outlook import Outlook

DEFAULT_MTBF_GAIN = 10  # over the mean gap between failures so far: the target when none is given
_NOTABLE_DIP = 0.015  # in probability; a smaller one is sampling error
_FEW_ROWS = 10  # with fewer, a promised time may fall within a row


def outlook_for(case: Case, targets: ReleaseTargets, renewal: RenewedPriors | None) -> Outlook:
    assert case.data is not None
    if targets.asks_nothing:
        data = case.data.failure_data()
        targets = targets.model_copy(update={"mtbf": float(f"{DEFAULT_MTBF_GAIN * data.end / max(data.total, 1):.2g}")})
    return Outlook(case, targets, renewal)


def _first(share: Array, needed: float, outlook: Outlook) -> float | None:
    """The end of the first row at which the share is reached."""
    if not (share >= needed).any():
        return None
    row = int((share >= needed).argmax())
    time = outlook.time
    if row == 0:
        return float(time[0])
    step = outlook.step / (1 if outlook.data.end >= _FEW_ROWS * outlook.step else 10)
    crossing = np.interp(needed, share[row - 1 : row + 1], time[row - 1 : row + 1])
    return float(time[row] - step * np.floor((time[row] - crossing) / step))


def _chances(target: Target, futures: Futures, holds: Array) -> Array:
    """That it holds at each time. Today's is known better than the futures show it."""
    return np.append(target.chance_now(futures), holds[1:].mean(axis=1))


def _component_answers(outlook: Outlook) -> dict[str, ComponentAnswer]:
    targets = outlook.targets
    if not (outlook.case.data and outlook.case.data.by_component and targets.foretold):
        return {}
    found = {}
    for name, part in component_outlooks(outlook).items():
        least = np.min([_chances(target, part, target.holds(part)) for target in targets.chosen], axis=0)
        earliest = _first(least, targets.confidence, outlook)
        found[name] = ComponentAnswer(part.share, float(least[0]), earliest, _first(least, 0.5, outlook))
    return found


def _next_faults(outlook: Outlook, ahead: float, knots: counts.Knots) -> str:
    confidence = outlook.targets.confidence
    use = "use at the usual pace" if outlook.model.rate.needs_effort and outlook.has_plan else "testing or like use"
    use = "use after shipping now" if outlook.takes_step else "use" if outlook.shipping else use
    further, _, cdf, _ = counts.smooth_table([knots], 1e-3)
    median, most = counts.table_quantiles(further, cdf, np.array([0.5, confidence]))[0]
    usual = f"about {median:,.0f} more fault{'s' * bool(median != 1)}" if median else "no more faults"
    bound = f"no more than {most:,.0f}" if most else "none"
    length = duration(ahead, outlook.data.time_unit).removeprefix("1 ")
    return f"Over the next {length} of {use}, expect {usual}, and with {percent(confidence)} confidence {bound}."


def _median(posterior: Posterior, values: Any) -> float:
    return float(posterior.quantiles(np.broadcast_to(values, posterior.weights.shape), np.array(0.5)))


def _shipping(outlook: Outlook, posterior: Posterior) -> ShippingAnswer | None:
    """None if the question is not about the time after a release."""
    if not (outlook.targets.foretold or outlook.targets.costs):
        return None
    if (stated := outlook.shipping) is None or (drawn := posterior.batch.process.shipping) is None:
        data = outlook.case.data
        return ShippingAnswer(needs_version=bool(data and data.counted and data.renew_priors == "default"))
    return ShippingAnswer(stated.time, not outlook.takes_step, _median(posterior, drawn.step()), stated.precedents)


def _assumed_plan(outlook: Outlook) -> str:
    points = outlook.futures.draws.batch.process.change_points
    factors = [point.factor for point in points if point.ends_at_release and point.factor is not None]
    if not factors:
        return ""
    return (
        f"The planned effort is taken to find faults {np.median(factors[0]):.2g} times as fast until the release. "
        "That is what other projects suggest, since these data record no effort."
    )


def _as_one_release(outlook: Outlook) -> str:
    """For a record that has gone quiet, and that was not said to be one release's."""
    case = outlook.case
    data = outlook.data
    targets = outlook.targets
    renewal = outlook.renewal
    if not (targets.foretold and renewal and renewal.defaults.priors is DEFAULT_PRIORS and is_quiet(data)):
        return ""
    priors = replace(renewal, defaults=replace(renewal.defaults, priors=ONE_RELEASE_PRIORS)).tables(data)
    other = Case.from_table(case.to_table() | {"uncertain": case.to_table()["uncertain"] | priors})
    today = Outlook(other, targets.model_copy(update={"costs": None}), None, quick=True)
    least = min(float(target.holds(today).mean()) for target in targets.foretold)
    left = float(f"{np.quantile(today.faults_left(), targets.confidence):.2g}")
    bound = f"at most about {left:,.0f} faults are" if left > 1 else "at most 1 fault is" if left else "no fault is"
    roughly = f"about {chance(least)}" if chance(least)[0].isdigit() else chance(least)  # not "about over 99 %"
    return (
        "The record has gone quiet, and this advice allows that it may wake again. If these are one version's faults, "
        f"say so with --one-release: the chance today is then {roughly}, and with "
        f"{percent(targets.confidence)} confidence {bound} left."
    )


@np.errstate(all="ignore")
def advise_on_data(outlook: Outlook, is_assumed: bool = False) -> Advice:
    """`is_assumed` says that the target is not the user's."""
    data = outlook.data
    targets = outlook.targets
    time = outlook.time
    confidence = outlook.targets.confidence
    model = outlook.model
    warnings = []
    if is_assumed:
        warnings.append(
            f"No target was given, so it is {DEFAULT_MTBF_GAIN} times the mean gap between failures so far; "
            "see --at-most, --reliability, --mtbf and --remaining."
        )
    outlook.sampler.posterior(outlook.size[0])
    parts = [lambda: _as_one_release(outlook), lambda: outlook.futures, lambda: outlook.next_faults]
    as_one_release, *_ = in_threads(lambda part: part(), parts)
    ahead, posterior, knots = outlook.next_faults

    def effort_by(when: float | None) -> float | None:
        effort = None if when is None else model.effort(np.array([when]))
        return None if effort is None else float(effort[0])

    answers = []
    holds = []
    least_share = np.ones(len(time))
    least_foretold = 1.0
    for target in targets.chosen:
        holds.append(target.holds(outlook))
        share = _chances(target, outlook, holds[-1])
        description = target.describe(duration(outlook.mission, data.time_unit), data.time_unit)
        if isinstance(target, OpenAtMost) and outlook.case.closings and outlook.case.closings.blocking:
            description += " that block" + "s" * (target.limit < 2)
        when = _first(share, confidence, outlook)
        answers.append(
            TargetAnswer(
                target.kind,
                description,
                when,
                effort_by(when),
                is_observed=target.is_observed,
                limit=target.limit,
                chance=float(share[0]),
            )
        )
        least_foretold = min(least_foretold, 1.0 if target.is_observed else float(share[0]))
        least_share = np.minimum(least_share, share)
    earliest = _first(least_share, confidence, outlook) if answers else None
    is_met = bool(least_share[0] >= confidence)
    is_foreseen = foresees_closings(outlook.case) or all(
        answer.time is not None for answer in answers if answer.is_observed
    )
    prospects = ask_again(outlook, holds, is_met) if answers and is_foreseen else Prospects()
    likely = prospects.likely
    foretold = [held[1:].mean(axis=1) for answer, held in zip(answers, holds, strict=True) if not answer.is_observed]
    later = np.min(foretold, axis=0)[time[1:] >= earliest] if foretold and earliest is not None else np.ones(1)
    if (dip := later.min(initial=1)) < confidence - _NOTABLE_DIP:
        warnings.append(
            f"The present rate may be a lull: later on, the chance of meeting the target dips to {chance(dip)}."
        )
    warnings += [caution for target in targets.chosen for caution in target.cautions(outlook, confidence)]

    optima = []
    sensitivity = None
    curve = None
    choice = None
    if costs := targets.costs:
        stopping = StoppingCosts(outlook)
        optima.append(stopping.cheapest(costs))
        if earliest is not None and earliest > optima[0].time:
            optima.append(stopping.cheapest(costs, "release time that meets the targets", earliest))
        sensitivity = sensitivity_table(costs, stopping.cheapest)
        curve = CostCurve("time", time, stopping.promised(costs))
        choice = stopping.choice(costs)

    horizon = max(filter(None, [data.end, likely and likely.time[1], choice and choice.likely_time]))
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
        mission_time=outlook.mission,
        chance_now=float(least_share[0]) if answers else None,
        chance_foretold=least_foretold if targets.foretold else None,
        likely_time=_first(least_share, 0.5, outlook) if answers else None,
        likely_release=likely,
        rule=list(prospects.rule),
        yes_by=prospects.yes_by,
        deadline=outlook.deadline if answers and (outlook.deadline or 0) >= data.end else None,
        chance_by_deadline=prospects.by_deadline,
        components=_component_answers(outlook),
        as_one_release=str(as_one_release),
        remarks=tuple(remark for target in targets.chosen for remark in target.remarks(outlook)),
        choice=choice,
        outlook=_next_faults(outlook, ahead, knots),
        counted=data.counted,
        working_week=data.working_week.summary() if data.working_week and isinstance(model.rate, WeeklyRate) else "",
        plan=_assumed_plan(outlook),
        shipping=_shipping(outlook, posterior),
        time_unit=data.time_unit,
        calendar=data.calendar,
        warnings=(*data.warnings, *warnings, *cautions(posterior, horizon), *effort_warnings(model, horizon)),
    )
