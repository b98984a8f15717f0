"""A process whose rate follows a plan of testing or a working week, which says nothing of the use after a release."""

from ..parts.effort_clock import ClockedRate
from .process import FaultProcess
from .uncertain import Route, with_values


def _planned_rates(process: FaultProcess) -> dict[Route, ClockedRate]:
    rates: dict[Route, object] = {("rate",): process.rate}
    rates |= {("change_points", number, "rate"): point.rate for number, point in enumerate(process.change_points)}
    return {route: rate for route, rate in rates.items() if isinstance(rate, ClockedRate)}


def _planned_factors(process: FaultProcess) -> list[Route]:
    numbered = enumerate(process.change_points)
    return [("change_points", number, "factor") for number, point in numbered if point.ends_at_release]


def has_plan(process: FaultProcess) -> bool:
    return bool(_planned_rates(process) or _planned_factors(process))


def released_at(process: FaultProcess, time: float) -> FaultProcess:
    """In use at the usual pace from the time on. Only what it finds after that time has a meaning."""
    rates = {route: rate.released_at(time) for route, rate in _planned_rates(process).items()}
    return with_values(process, rates | dict.fromkeys(_planned_factors(process)))
