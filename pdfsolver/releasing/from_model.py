"""Release questions for a model that does not learn from data."""

import functools
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import optimize, special

from srgm_models.models.bivariate import BivariateModel
from srgm_models.parts.noise import Correlated
from srgm_models.simulation.missions import chance_of_at_most
from srgm_models.support.arrays import Array
from srgm_models.support.errors import InputError
from srgm_models.support.io.tables import duration, percent

from ..case.release_table import Costs, ReleaseTargets
from ..case.schema import Case, Output
from ..case.targets import Target
from ..fv import scores
from ..solving.backlog.poisson import poisson_open
from ..solving.cautions import effort_warnings
from ..solving.dispatch import solve_case, trajectory_of
from ..solving.mixtures.uncertain import PoissonMixture, mixture_of
from ..solving.propagation.choosing import propagate, scheme_for
from ..solving.propagation.request import Request
from ..solving.propagation.scheme import Scheme
from ..solving.propagation.trajectory import MeanTrajectory
from .advice import Advice
from .answers import CostCurve, CostOptimum, TargetAnswer, sensitivity_table, stretches
from .bivariate_costs import bivariate_optima, total_cost
from .unused_options import first_change

DEFAULT_SHARE_LEFT = 0.05  # of the faults: the target when none is given
_DOUBLINGS = 40
_EARLY_TIMES = 260  # of the search, spaced by ratio
_EVEN_TIMES = 100
_NEAR_TIMES = 240  # up to twice the last output time
_ROOT_STEPS = 12  # ample for a smooth margin; one from simulated paths would never settle
_NOTABLE_ERROR = 1e-4  # in probability
_COSTLY_STRIDE = 64
_CLOSING_MARGIN = 8  # times as far, for bugs to be closed after the last has been found
_SLACK = 1e-9  # in the margins, so that a target met exactly counts as met


def _filled_in(margin: Callable[[int], float], count: int, stride: int = _COSTLY_STRIDE) -> Array:
    """A costly margin on a grid: computed at a few of its points, and wherever the sign changes."""
    known = {index: margin(index) for index in {*range(0, count, stride), count - 1}}
    while gaps := [(a + b) // 2 for a, b in pairwise(sorted(known)) if b > a + 1 and (known[a] < 0) != (known[b] < 0)]:
        known |= {index: margin(index) for index in gaps}
    return np.interp(np.arange(count), *zip(*sorted(known.items()), strict=True))


class _Search:
    """A model on a grid of times, from its start until nothing more happens."""

    def __init__(self, case: Case, targets: ReleaseTargets) -> None:
        self.uncertain = case.uncertain_model
        model = self.uncertain.model
        self.case = case
        self.model = model
        self.targets = targets
        self.mission = targets.mission_time or next(filter(None, case.output.mission_times), 1.0)
        start = case.start_time
        horizon = self._horizon()
        breaks = [process.stage_starts() for process in model.processes]
        self.restart = start
        if isinstance(model, BivariateModel) and model.change_point:
            self.restart = model.change_point.time
            breaks = [np.array([self.restart])]
        schemes = (scheme_for(process, case.solver) for process in model.processes)
        earliest = max((scheme.earliest_share for scheme in schemes), default=Scheme.earliest_share)
        near = np.linspace(start, min(case.output.times[-1] * 2, horizon), _NEAR_TIMES)
        grid = [
            start
            + (horizon - start) * np.append(np.geomspace(earliest, 1, _EARLY_TIMES), np.linspace(0, 1, _EVEN_TIMES)),
            near,
        ]
        self.now = max(start, case.data.failure_data().end if case.data else 0.0)  # the past is no time to release
        horizon = max(horizon, self.now)
        self.time = np.unique(
            np.concatenate(
                [[self.now, targets.deadline or self.now], *grid, *breaks, *(times * (1 + 1e-9) for times in breaks)]
            )
        )
        self.time = self.time[(self.time >= start) & (self.time <= horizon)]
        self.today = int(np.searchsorted(self.time, self.now))
        self.trajectory = trajectory_of(case, self.time, np.array([self.mission]))
        self.warnings: list[str] = []

    def _horizon(self) -> float:
        start = self.case.start_time
        last = self.case.output.times[-1]
        ends = start + (last - start or 1.0) * 2.0 ** np.arange(_DOUBLINGS)
        if isinstance(self.model, BivariateModel):
            mean = self.model.planned_mean(ends)
            return float(ends[np.append(np.diff(mean) <= 1e-12 * mean[1:], True).argmax()])
        horizons = []
        limit = np.inf
        for process in self.model.processes:
            scheme = scheme_for(process, self.case.solver)
            horizons.append(scheme.exhaustion_time(ends))
            limit = min(limit, scheme.last_useful_time(ends[-1], self.mission))
        return float(min(max(horizons) * (_CLOSING_MARGIN if self.case.correction else 1), limit))

    def trajectory_at(self, time: Array) -> MeanTrajectory:
        return self.trajectory if time is self.time else trajectory_of(self.case, time, np.array([self.mission]))

    def expected_in_mission(self, time: Array) -> Array:
        """With uncertain parameters, the number that the papers' formula turns into the averaged reliability."""
        trajectory = self.trajectory_at(time)
        failures = -np.log(trajectory.reliability[:, 0]) if trajectory.averaged else trajectory.failures[:, 0]
        return np.where(failures >= -1e-12, failures, np.nan)

    def intensity(self, time: Array) -> Array:
        intensity = self.trajectory_at(time).intensity
        return np.where(intensity >= 0, intensity, np.nan)

    def margin_in_mission(self, time: Array, faults: float) -> Array:
        if not self.model.is_poisson:
            return _filled_in(lambda index: self._margin_on_paths(time[index], faults), len(time))
        if self.case.uncertain:
            mixture = PoissonMixture(self.uncertain, time, np.array([self.mission]), self.case.settled_solver)
            return mixture.chance_of_at_most(faults) - self.targets.confidence
        return special.pdtr(np.floor(faults), np.maximum(self.expected_in_mission(time), 0)) - self.targets.confidence

    def _margin_on_paths(self, time: float, most: float) -> float:
        chance = chance_of_at_most(self.uncertain, time, time + self.mission, most, self.case.solver.seed)
        return chance - self.targets.confidence

    def margin_of_left(self, time: Array, faults: float) -> Array:
        confidence = self.targets.confidence
        if self.model.noise_families > {"poisson"}:
            raise InputError("is not defined for a sum of Poisson and continuous components", key="remaining")
        if self.case.uncertain:
            mixture = mixture_of(self.uncertain, time, np.empty(0), self.case.settled_solver)
            rows = mixture.missions.asked
            return _filled_in(lambda index: mixture.margin_of_remaining(rows[index], faults, confidence), len(time))
        if self.model.is_poisson:  # the faults left are then a Poisson count, too
            return special.pdtr(np.floor(faults), np.maximum(self.trajectory_at(time).remaining, 0)) - confidence
        output = Output.model_construct(times=tuple(time.tolist()), confidence=(1 - confidence,), mission_times=())
        # The grid only brackets the answer.
        rough = {"solver": self.case.solver.model_copy(update={"tolerance": _NOTABLE_ERROR})} if len(time) > 1 else {}
        case = self.case.model_copy(update={"output": output, "data": None, "correction": None, **rough})
        result = solve_case(case, measures_closure=False)
        if result.error_estimate > _NOTABLE_ERROR and not self.warnings:
            self.warnings.append(f"The faults left are known only to {result.error_estimate:.1e} in probability.")
        return (faults - (result.ceiling - result.threshold[:, 0])) / (faults + 1)

    def margin_of_open(self, time: Array, bugs: float) -> Array:
        correction = self.case.correction
        if correction is None or correction.open_at_start or self.case.uncertain or not self.model.is_poisson:
            raise InputError(
                "needs data with dates of closing; or a Poisson model with known parameters, and a "
                "[correction] table without open_at_start",
                key="open_at_most",
            )

        def margin(index: int) -> float:
            mean_open = poisson_open(self.case, time[[index]])[0][0]
            return float(special.pdtr(np.floor(bugs), mean_open) - self.targets.confidence)

        return _filled_in(margin, len(time), _COSTLY_STRIDE // 8)

    def _crossing(self, margin: Callable[[Array], Array], index: int) -> float:
        """Where the margin changes sign, between a time of the grid and the one before."""
        if index == self.today:
            return self.now

        def signed(time: float) -> float:
            return float(np.nan_to_num(margin(np.array([time]))[0] + _SLACK, nan=-1.0, neginf=-1e300))

        low, high = self.time[index - 1 : index + 1]
        if signed(low) * signed(high) > 0:  # the solver's own error can blur a crossing next to the grid
            return float(high)
        return float(optimize.brentq(signed, low, high, xtol=1e-9 * high, maxiter=_ROOT_STEPS, disp=False))

    def answer(self, target: Target) -> tuple[TargetAnswer, Array]:
        """The answer, and where on the grid the target holds."""
        margin = functools.partial(target.margin, self)
        unit = self.case.time_unit
        description = target.describe(duration(self.mission, unit), unit)
        if target.has_confidence:
            description += f" (at {percent(self.targets.confidence)} confidence)"
        margins = margin(self.time) + _SLACK
        holds = margins >= 0
        runs = stretches(holds)
        if not target.counts_faults_left:
            # An S-shaped model finds few faults before testing gets going, and a bivariate one again after its
            # change-point. A target that holds only then says nothing of reliability.
            for first, after in list(runs):
                is_warm_up = not (margins[:first] < 0).any() or np.isclose(self.time[first], self.restart, rtol=1e-8)
                if is_warm_up and (margins[after:] < 0).any():
                    holds[first:after] = False
        holds[: self.today] = False
        runs = stretches(holds)
        if not runs:
            return TargetAnswer(target.kind, description, None), holds
        time = self._crossing(margin, runs[0][0])
        until = self._crossing(margin, runs[0][1]) if runs[0][1] < len(holds) else None
        again = self._crossing(margin, runs[-1][0]) if until and runs[-1][1] == len(holds) else None
        return TargetAnswer(target.kind, description, time, self.effort(time), until, again), holds

    def closure_warnings(self, time: float) -> list[str]:
        """What a run says of its closure at that time."""
        request = replace(Request.at(np.array([time]), self.case.settled_solver, scores.COARSE), measures_closure=True)
        closed = (
            one for one in self.model.processes if isinstance(one.noise, Correlated) and not one.has_constant_efficiency
        )
        return [warning for process in closed for warning in propagate(process, request).warnings]

    def effort(self, time: float) -> float | None:
        effort = self.model.effort(np.array([time]))
        return None if effort is None else float(effort[0])

    def cost(self, costs: Costs, time: Array) -> Array:
        effort = self.model.effort(time)
        if isinstance(self.model, BivariateModel) and not self.case.uncertain:
            point = self.model.change_point
            change_time, change_effort = (point.time, point.effort) if point else (None, None)
            return total_cost(self.model, costs, (time, effort, change_time, change_effort))
        if effort is None and (costs.per_effort or costs.per_time_effort):
            raise InputError("this model has no effort, so only per_time can price the testing", key="costs")
        if life := self.targets.life:
            trajectory = trajectory_of(self.case, time, np.array([life]))
            in_field = trajectory.failures[:, 0]
        else:
            trajectory = self.trajectory_at(time)
            in_field = trajectory.remaining
        cost = costs.fix_in_test * trajectory.mean + costs.fix_in_field * in_field + costs.per_time * time
        if costs.fix_after_change is not None and (change := first_change(self.model)) < np.inf:
            since_change = (trajectory.mean - self.trajectory_at(np.array([change])).mean) * (time > change)
            cost = cost + (costs.fix_after_change - costs.fix_in_test) * since_change
        return cost if effort is None else cost + effort * (costs.per_effort + costs.per_time_effort * time)

    def cheapest(self, costs: Costs, problem: str, allowed: Array | bool = True, earliest: float = 0.0) -> CostOptimum:
        cost = self.cost(costs, self.time)
        usable = allowed & np.isfinite(cost) & (self.time >= self.now)
        best = int(np.where(usable, cost, np.inf).argmin())
        may_be_earlier = best and (usable[best - 1] or self.time[best - 1] < earliest)
        low = max(self.time[best - 1], earliest) if may_be_earlier else self.time[best]
        high = self.time[best + 1] if best + 1 < len(cost) and usable[best + 1] else self.time[best]
        for _ in range(4):
            time = np.linspace(low, high, 41)
            cost = self.cost(costs, time)
            at = int(cost.argmin())
            low = time[max(at - 1, 0)]
            high = time[min(at + 1, 40)]
        at_edge = best in (self.today, len(self.time) - 1)
        return CostOptimum(problem, float(time[at]), float(cost[at]), self.effort(time[at]), at_edge=at_edge)


@np.errstate(all="ignore")
def advise_on_model(case: Case, targets: ReleaseTargets) -> Advice:
    warnings = []
    model = case.uncertain_model.model
    needs_an_end = (
        targets.asks_nothing
        or (targets.costs and not targets.life)
        or any(t.counts_faults_left for t in targets.chosen)
    )
    if needs_an_end and model.never_runs_out:
        raise InputError(
            f"this model's {model.without_ceiling}, so it takes only --at-most, --reliability or --mtbf, "
            "and costs with a --life"
        )
    if targets.asks_nothing:
        faults = model.fault_content
        targets = targets.model_copy(update={"remaining": max(round(DEFAULT_SHARE_LEFT * faults), 1)})
        warnings.append(
            "No target was given, so 5 % of the faults may be left; "
            "see --at-most, --reliability, --mtbf and --remaining."
        )
    search = _Search(case, targets)
    answers = []
    together = np.ones(len(search.time), dtype=bool)
    for target in targets.chosen:
        answer, holds = search.answer(target)
        answers.append(answer)
        together &= holds
    time = None
    if answers and together.any():
        # The last target to come good does so between two times of the grid.
        index = int(together.argmax())
        before = search.time[index - 1 if index else 0]
        first = float(search.time[index])
        starts = [t for answer in answers for t in (answer.time, answer.again) if t is not None]
        time = max((start for start in starts if before <= start <= first), default=first)

    optima = []
    sensitivity = None
    curve = None
    on_curve = None
    if costs := targets.costs:
        optima.append(on_curve := search.cheapest(costs, "release time"))
        if time is not None and not together[np.searchsorted(search.time[:-1], optima[0].time)]:
            optima.append(search.cheapest(costs, "release time that meets the targets", together, time))
        if isinstance(search.model, BivariateModel) and not case.uncertain:
            deadline = max(targets.deadline or case.output.times[-1], search.now)
            more, sensitivity, curve = bivariate_optima(search.model, costs, deadline)
            optima = optima + [best for best in more if best.time >= search.now]
            on_curve = more[0]
        else:
            if last_time := targets.deadline:
                if last_time < search.now:
                    raise InputError(f"has passed: the time is now {search.now:g}", key="--deadline")
                optima.append(search.cheapest(costs, "release time by the deadline", search.time <= last_time))
                if targets.chosen and (time is None or time > last_time):
                    warnings.append("The targets are not met by the deadline.")
            sensitivity = sensitivity_table(costs, lambda changed: search.cheapest(changed, ""))
            last_shown = max(2.5 * optima[0].time - 1.5 * search.time[0], case.output.times[-1])
            shown = np.linspace(search.time[0], last_shown, 200)
            curve = CostCurve("time", shown, search.cost(costs, shown))
    latest = max([time or 0.0, *(best.time for best in optima[:2])])
    if ((search.trajectory.intensity < 0) & (np.abs(search.time - latest) <= latest / 4)).any():
        warnings.append(
            "The model's mean count falls near this time, which is unphysical and flatters its reliability."
        )
    if latest > case.start_time:
        warnings += search.closure_warnings(latest)
    if np.isnan(search.trajectory.mean[search.time <= (latest or np.inf)]).any():
        first = search.time[np.isnan(search.trajectory.mean)][0]
        warnings.append(
            f"From about time {first:.3g}, this model's count has no mean: its paths run off to infinity, or its tail "
            "is too heavy. A target that needs the mean does not count as met there."
        )
    if case.data:
        warnings.append(
            "This advice comes from the model alone, which does not learn from the case's data. To decide on a "
            "release, ask `pdfsolver release` about the data themselves, or set condition = true in [data]."
        )
    return Advice(
        targets=answers,
        time=time,
        now=search.now,
        searched_to=float(search.time[-1]),
        optima=optima,
        sensitivity=sensitivity,
        cost_curve=curve,
        curve_optimum=on_curve,
        is_exact=not case.uncertain,
        time_unit=case.time_unit,
        calendar=case.calendar,
        warnings=(*warnings, *search.warnings, *effort_warnings(search.model, latest)),
    )
