"""A process whose rate follows a plan of testing or a working week, which says nothing of the use after a release."""

from ..parts.effort_clock import ClockedRate
from .process import FaultProcess
from .uncertain import Route, with_values


def planned_rates(process: FaultProcess) -> dict[Route, ClockedRate]:
    rates: dict[Route, object] = {("rate",): process.rate}
    rates |= {("change_points", number, "rate"): point.rate for number, point in enumerate(process.change_points)}
    return {route: rate for route, rate in rates.items() if isinstance(rate, ClockedRate)}


def released_at(process: FaultProcess, time: float) -> FaultProcess:
    """The same up to the time, and from then on in use at the usual pace."""
    return with_values(process, {route: rate.released_at(time) for route, rate in planned_rates(process).items()})
