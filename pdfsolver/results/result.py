"""The result of a run or a forecast, in memory."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from srgm_models.data.failure_data import Doubt
from srgm_models.data.working_week import WorkingWeek
from srgm_models.support.arrays import Array, probabilities
from srgm_models.support.deferred import deferred
from srgm_models.support.io.calendar import Calendar
from srgm_models.support.io.files import PathLike
from srgm_models.support.io.tables import (
    Table,
    Tabular,
    chance,
    dates_of,
    duration,
    headline_level,
    moment,
    percent,
    plain,
    time_label,
)

from .._version import __version__
from . import counts
from .atoms import Atoms, count_quantiles
from .layout import (
    Analytic,
    Backlog,
    EarlierReleases,
    MeanSurface,
    Observations,
    ObservedClosings,
    ParameterQuantiles,
    VarianceShares,
)
from .parameters import parameter_tables, shifts_of_rate, worth_of_effort

LEAST_PROBABILITY = 1e-12  # nearer to 0 or 1, a threshold is extrapolated


def mtbfs(time: Array, mean: Array, intensity: Array) -> dict[str, Any]:
    """Both mean times between failures, as fields of a result; NaN where they would be negative."""
    return {
        "mtbf_instantaneous": np.where(intensity >= 0, 1 / np.abs(intensity), np.nan),
        "mtbf_cumulative": np.where(mean > 0, time / mean, np.nan),
    }


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(Tabular):
    """What `run` and `forecast` return: the distribution of the fault count over time.

    The fields are the datasets and attributes of its file. Shapes are in brackets, and an undefined value is NaN.

    Attributes:
        time: the output times.
        faults: (time, point) the cumulative counts at which the distribution is given, ascending.
        remaining: (time, point) the faults that are then still to be found.
        pdf: (time, point) the density; for whole counts, the probability of each.
        cdf: (time, point) the chance of no more than that count.
        confidence: the probabilities of the thresholds.
        threshold: (time, confidence) the count that is not exceeded with each probability.
        mean: (time) of the count.
        std: (time) its standard deviation.
        intensity: (time) the faults expected per unit of time.
        mtbf_instantaneous: (time) the mean time between failures then, 1/intensity.
        mtbf_cumulative: (time) the time over the mean count.
        mission_time: the lengths of the missions.
        reliability: (time, mission) the chance of no failure in a mission begun at each time.
        growth_rate: (time, mission) the derivative of that by the time.
        ceiling: (time) the count at which no fault is left.
        probability_negative: (time) the chance that Gaussian noise gives to a negative count.
        distribution: "continuous", "poisson", or "sampled-counts" for a table of whole counts.
        method: how it was solved.
        error_estimate: the largest error of the CDF.
        converged: whether that meets the tolerance.
        closure_error: if the equation is approximate, the largest distance of the CDF from the truth.
        simulated: whether the distribution comes from paths.
        resolved_probability: nearer than this to 0 or 1, a threshold is extrapolated.
        known_faults: the count at the start, or at the end of the data.
        warnings: what else to know before relying on the result.
        doubts: signs that the data were undercounted.
        case: the TOML that gives this result again.
        title: the case's.
        time_unit: such as "weeks", if it is known.
        first_day: the date of time 0, if the data came with dates.
        calendar_unit: the unit in which those dates were counted.
        version: of pdfsolver.
        clamped_mass: (time) the probability where a negative diffusivity was set to 0.
        atoms: if paths stick or escape, the probabilities `at_ceiling`, `escaped_below` and `escaped_above` at each
            `time`. The `pdf` leaves them out, and the `cdf` begins at `escaped_below`.
        effort: (time) the cumulative testing effort, if the model follows one.
        analytic: the closed form's `pdf` and `cdf` at the same points, if there is one.
        surface: a bivariate model's `mean` over `time` and `effort`.
        observed: the `time` and `cumulative_faults` of the case's data.
        components: a result for each component, by name.
        prior: with uncertain parameters, each one's `name` and its `quantile` at each `probability`.
        spread: the `share` (time, source) of the count's variance that each `source` accounts for.
        posterior: given data, like the rest: the same as `prior`, after them.
        history: the earlier releases, with their `weight` in the priors.
        working_week: the pace of each day, from Monday on, if days off were learnt.
        no_failure: (mission) the chance of no failure in a mission begun at the end of the data.
        faults_left: (confidence) the most faults that are left then; infinite if the data give no bound.
        probability_unbounded: the chance that no end is in sight.
        backlog: with `backlog=True` or a [correction] table, the open bugs: their `time`, `pdf` and `cdf` over the
            counts `bugs`, `threshold`, `mean` and `error_estimate`.
        closings: the data's `time`, `cumulative_closed` and `open`, if they have them.
    """

    time: Array
    faults: Array
    remaining: Array
    pdf: Array
    cdf: Array
    confidence: Array
    threshold: Array
    mean: Array
    std: Array
    intensity: Array
    mtbf_instantaneous: Array
    mtbf_cumulative: Array
    mission_time: Array
    reliability: Array
    growth_rate: Array
    ceiling: Array
    probability_negative: Array

    distribution: Literal["continuous", "poisson", "sampled-counts"]
    method: str
    error_estimate: float
    converged: bool = True
    simulated: bool = False
    resolved_probability: float | None = None
    known_faults: float = 0.0
    warnings: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    case: str = deferred("")
    title: str = ""
    time_unit: str = ""
    first_day: str | None = None
    calendar_unit: str | None = None
    version: str = __version__

    clamped_mass: Array | None = None
    effort: Array | None = None
    analytic: Analytic | None = None
    surface: MeanSurface | None = None
    observed: Observations | None = None
    components: dict[str, "Result"] = field(default_factory=dict)

    prior: ParameterQuantiles | None = None
    spread: VarianceShares | None = None

    history: EarlierReleases | None = None
    posterior: ParameterQuantiles | None = None
    working_week: Array | None = None
    no_failure: Array | None = None
    faults_left: Array | None = None
    probability_unbounded: float | None = None
    backlog: Backlog | None = None
    closings: ObservedClosings | None = None
    closure_error: float | None = None
    atoms: Atoms | None = None

    @property
    def calendar(self) -> Calendar | None:
        return Calendar(date.fromisoformat(self.first_day), self.calendar_unit or "days") if self.first_day else None

    def thresholds(self, confidence: ArrayLike) -> Array:
        """The counts (time, confidence) that are not exceeded with each probability."""
        wanted = probabilities(confidence, "confidence")
        if self.distribution == "continuous":
            if not np.isfinite(self.ceiling).all():  # none is known, so the count itself is what was solved for
                return count_quantiles(0 * self.time, -self.faults, wanted, self.atoms)
            return count_quantiles(self.ceiling, self.remaining, wanted, self.atoms)
        if self.distribution == "poisson":
            still_to_come = np.maximum(self.mean - self.known_faults, 0)
            return self.known_faults + counts.poisson_quantiles(still_to_come, wanted)
        return counts.table_quantiles(self.faults, self.cdf, wanted)

    def at_confidence(self, confidence: ArrayLike) -> "Result":
        """The same result with its thresholds at other confidences."""
        wanted = probabilities(confidence, "confidence")
        fresh = [text for text in self.confidence_warnings(wanted) if text not in self.warnings]
        return replace(
            self,
            confidence=wanted,
            threshold=self.thresholds(wanted),
            components={name: part.at_confidence(wanted) for name, part in self.components.items()},
            faults_left=None,
            backlog=self.backlog and self.backlog._replace(threshold=self.backlog.thresholds(wanted)),
            warnings=(*self.warnings, *fresh),
        )

    def confidence_warnings(self, confidence: Array) -> list[str]:
        """Say so if a confidence lies farther out than the distribution is known."""
        by_sampling = 10 * self.error_estimate**2 if self.simulated else 0
        resolved = max(self.resolved_probability or LEAST_PROBABILITY, by_sampling)
        beyond = confidence[np.minimum(confidence, 1 - confidence) < 0.999 * resolved]
        if self.distribution == "poisson" or not beyond.size:
            return []
        return [
            f"The threshold at confidence {beyond[0]:.15g} is not reliable: "
            f"the tails are resolved only to a probability of {resolved:.0e}."
        ]

    def save(self, path: PathLike) -> Path:
        """Write the result as HDF5. A failure leaves an earlier file at `path` whole."""
        from .writing import save_result

        return save_result(self, path)

    def tables(self) -> list[Table]:
        time = time_label(self.time_unit)
        measures = {
            time: self.time,
            "effort": self.effort,
            "mean": self.mean,
            "std": self.std,
            "intensity": self.intensity,
            "MTBF": self.mtbf_instantaneous,
            "cumulative MTBF": self.mtbf_cumulative,
        }
        title = "Thresholds: the count stays at or below these, with each confidence"
        levels = [*map(percent, self.confidence)]
        tables = [Table("thresholds", title, [time, *levels], np.column_stack([self.time, self.threshold]))]
        tables.append(Table.of_columns("measures", "Measures", measures))
        if self.mission_time.size:
            header = [time, *(f"{name}({x:g})" for name in ("R", "growth") for x in self.mission_time)]
            title = "Reliability R(x): the chance of no failure in a mission of length x, and its growth rate"
            by_mission = np.column_stack([self.time, self.reliability, self.growth_rate])
            tables.append(Table("reliability", title, header, by_mission))
        if self.backlog is not None:
            rows = np.column_stack([self.time, self.backlog.threshold])
            title = "Open bugs: no more than these, with each confidence"
            tables.insert(1, Table("backlog", title, [time, *levels], rows))
        digits = None if self.no_failure is None else 2  # a forecast is good to about a per cent
        tables = [replace(table, digits=digits).dated(self.calendar) for table in tables]
        if self.components and self.posterior is not None:
            tables.append(self._ranking())
        if self.history is not None:
            found = np.nanmax(self.history.cumulative_faults, axis=1)
            columns = {"release": list(self.history.name), "faults": found, "weight": self.history.weight}
            tables.append(Table.of_columns("history", "Earlier releases, and their weight in the priors", columns))
        if self.components:
            listed = [
                [name, *row]
                for name, part in self.components.items()
                for row in np.column_stack([part.time, part.mean, part.std, part.threshold])
            ]
            header = ["component", time, "mean", "std", *levels]
            tables.append(Table("components", "Components", header, listed, digits and 3).dated(self.calendar, 1))
        return tables + parameter_tables(self)

    def _ranking(self) -> Table:
        level = headline_level(self.confidence)
        further = self.mean[-1] - self.known_faults
        rows = []
        for name, part in self.components.items():
            share = round(100 * (part.mean[-1] - part.known_faults) / (further or np.nan), 1)
            more = part.thresholds([0.5, self.confidence[level]])[-1] - part.known_faults
            rows.append([name, part.known_faults, share, *more])
        at_most = f"{percent(self.confidence[level])} at most"
        header = ["component", "so far", "share to come (%)", "median more", at_most]
        title = f"Where the next faults will come from, up to {moment(self.time[-1], self.time_unit, self.calendar)}"
        return Table("ranking", title, header, rows, is_list=True)

    def full_tables(self) -> list[Table]:
        columns = [np.repeat(self.time, self.faults.shape[1]), *(a.ravel() for a in (self.faults, self.pdf, self.cdf))]
        header = [time_label(self.time_unit), "faults", "pdf", "cdf"]
        return [*self.tables(), Table("distribution", "Distribution", header, np.column_stack(columns))]

    @property
    def _counts_blockers_only(self) -> bool:
        if self.closings is None or self.observed is None:
            return False
        return not np.array_equal(self.closings.open, self.observed.cumulative_faults - self.closings.cumulative_closed)

    def _backlog_in_words(self, backlog: Backlog, confidence: float) -> str:
        usual, most = backlog.thresholds([0.5, confidence])[-1]
        bug = "blocking bug" if self._counts_blockers_only else "bug"
        likely = f"About {usual:,.0f} {bug}{'s' * bool(usual > 1)}" if usual else f"Most likely no {bug}"
        text = f"{likely} will then be open, and with that confidence {f'at most {most:,.0f}' if most else 'none'}."
        if self.closings is None:
            return text
        today = self.closings.open[-1]
        return f"{text} Today there {'is' if today == 1 else 'are'} {today:,.0f}."

    def summary(self) -> list[str]:
        """The answer in plain words."""
        level = headline_level(self.confidence)
        median = self.thresholds(0.5)[-1, 0]
        is_exact = self.prior is None and self.no_failure is None
        opening = "Taking the model's parameters as exact, by" if is_exact else "By"
        lines = [
            f"{opening} {moment(self.time[-1], self.time_unit, self.calendar)}, about {median:,.0f} faults will have "
            f"been found in all, and with {percent(self.confidence[level])} confidence no more than "
            f"{np.ceil(self.threshold[-1, level] - 1e-9):,.0f}."
        ]
        if self.atoms is not None and self.atoms.at_ceiling[-1] > self.error_estimate:
            stuck = chance(self.atoms.at_ceiling[-1])
            lines.append(f"The chance that all {self.ceiling[-1]:,.6g} have been found by then is {stuck}.")
        if self.closure_error is not None and np.isfinite(self.closure_error):
            lines.append(f"The closure is an approximation; its CDF lies {self.closure_error:.1e} from the truth.")
        if self.spread is not None and np.isfinite(shares := self.spread.share[-1]).all():
            source = self.spread.source[shares.argmax()]
            lines.append(f"The largest part of that spread, {100 * shares.max():.0f} %, comes from {source}.")
        if self.no_failure is not None and self.faults_left is not None:
            lines[0] += f" So far there are {self.known_faults:,.0f}."
            for mission, quiet in zip(self.mission_time, self.no_failure, strict=True):
                ahead = duration(mission, self.time_unit).removeprefix("1 ")
                pace = ", at the week's mean pace," * (self.working_week is not None)
                lines.append(f"The chance of no failure in the next {ahead}{pace} is {chance(quiet)}.")
            confidence = percent(self.confidence[level])
            if np.isfinite(self.faults_left[level]):
                lines.append(f"With {confidence} confidence, at most {self.faults_left[level]:,.0f} faults are left.")
            else:
                lines.append(
                    f"The data do not bound the faults still left with {confidence} confidence: "
                    f"the chance that no end is in sight is {chance(self.probability_unbounded or 0)}. "
                    "For one version's faults, forecast with --one-release."
                )
            if len(self.components) > 1:
                lines.append(f"The next faults are likeliest to come from {next(iter(self.components))}.")
        if self.backlog is not None:
            lines.insert(1, self._backlog_in_words(self.backlog, self.confidence[level]))
        if self.working_week is not None:
            lines.append(WorkingWeek(tuple(self.working_week)).summary())
        doubts = [f"Doubt: {doubt.message}" for doubt in self.doubts]
        return doubts + lines + worth_of_effort(self.posterior) + shifts_of_rate(self.posterior)

    def to_dict(self) -> dict[str, object]:
        """Everything but the grids, as plain values with None where a number is undefined."""
        names = (
            "time confidence threshold mean std intensity mtbf_instantaneous mtbf_cumulative mission_time "
            "reliability growth_rate probability_negative method error_estimate converged warnings "
            "effort clamped_mass no_failure faults_left probability_unbounded closure_error"
        )
        values = {name: plain(getattr(self, name)) for name in names.split() if getattr(self, name) is not None}
        values |= dates_of(self.calendar, self.time) | {"doubts": [doubt._asdict() for doubt in self.doubts]}
        if self.working_week is not None:
            values["working_week"] = plain(WorkingWeek(tuple(self.working_week)).to_dict())
        for name in ("prior", "posterior", "spread", "atoms"):
            if (group := getattr(self, name)) is not None:
                values[name] = plain(group._asdict())
        if self.backlog is not None:
            names = "time threshold mean error_estimate"
            values["backlog"] = plain({name: getattr(self.backlog, name) for name in names.split()})
        if self.history is not None:
            values["history"] = plain({"name": self.history.name, "weight": self.history.weight})
        if self.components:
            values["components"] = {name: part.to_dict() for name, part in self.components.items()}
        return values
