"""Equations of formulas, for one set of parameters or many: in compiled code if they suit it, and on all cores."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from srgm_models.support.arrays import Array
from srgm_models.support.compilation.threads import in_threads
from srgm_models.support.errors import ComputationError, InputError

from .adaptive.marching import orders_for
from .adaptive.polynomials import Polynomials
from .adaptive.problem import Problem, TroubleSpots
from .adaptive.volumes import PERIODIC
from .formulas.compiled import Request, solved_in_turn
from .formulas.equation import Equations
from .passage import SmallDensities, Way, ways_to_walls
from .posing import checked_kappa, checked_times, ends_of, posed_equation, settled_in_silence, solve_in_silence
from .solution import Solution

_SETS_AT_ONCE = 32  # in one call, which holds no lock


def _as_number(end: Any) -> Any:
    """Text such as "inf" is a number, though it is no formula."""
    try:
        return float(end) if isinstance(end, str) else end
    except ValueError:
        return end


def _one_by_one(solve: Callable[[int], Solution], rows: list[int], count: int) -> list[Solution]:
    """In this thread, since Python does most of the work. A fault names its set."""
    found = []
    for row in rows:
        try:
            found.append(solve(row))
        except (InputError, ComputationError) as error:
            if count > 1:
                error.reword(f"{error.problem} (with set {row + 1} of the parameters)", error.key)
            raise
    return found


class Batch:
    """The arguments are those of `solve`."""

    def __init__(
        self, drift: Any, diffusivity: Any, initial: Any, times: Any, parameters: Any, options: dict[str, Any]
    ) -> None:
        self.options = options
        sink = options["sink"]
        ends = ends_of(options["domain"], _as_number)
        self.equations = Equations((drift, diffusivity, 0.0 if sink is None else sink, initial, *ends), parameters)
        self.start, self.time, self.jumps = checked_times(times, options["start"], options["breaks"])

    def solutions(self) -> list[Solution]:
        count = len(self.equations.values)
        found = {}
        if request := self._request():
            solve = partial(self._compiled, request, self.equations.places())
            for some in in_threads(solve, range(0, count, _SETS_AT_ONCE)) if count > _SETS_AT_ONCE else [solve(0)]:
                found.update(some)
        if len(found) < count:
            rest = [row for row in range(count) if row not in found]
            found.update(zip(rest, _one_by_one(self._general, rest, count), strict=True))
        return [found[row] for row in range(count)]

    def _request(self) -> Request | None:
        """None if the equation is of a kind for the general path, which also names any fault of the options."""
        parsed = self.equations.parsed
        options = self.options
        kappa = checked_kappa(options["walls"])
        has_sink = options["sink"] is not None
        if parsed.codes is None or options["mesh"] not in (None, "fixed") or not 0 < options["tolerance"] < 1:
            return None
        if options["domain"] is None and (any(kappa) or (parsed.is_one_hump and not has_sink and not options["mesh"])):
            return None  # the moving mesh gives one hump's tails their relative accuracy
        if kappa[0] == PERIODIC and (parsed.is_spread or not np.isfinite(self.equations.places()).all()):
            return None
        shows_start = bool(self.time[0] == self.start)
        later = self.time[shows_start:] - self.start
        flags = shows_start, has_sink, parsed.is_spread, parsed.is_constant
        return Request(parsed.codes, later, self.jumps, self.start, float(options["tolerance"]), kappa, *flags)

    def _compiled(self, request: Request, places: Array, first: int) -> dict[int, Solution]:
        rows = slice(first, first + _SETS_AT_ONCE)
        answers = solved_in_turn(request, orders_for(request.tolerance), self.equations.values[rows], places[rows])
        has_passage = request.is_constant and not request.is_spread and max(request.kappa) > 0
        solutions = {}
        for row, x, pdf, cdf, absorbed, parts in answers:
            found = Polynomials(*parts)
            density: Any = found.passage_density
            errors: Any = None
            if has_passage:
                small = SmallDensities(found, partial(self._ways, first + row, found))
                density = small.density
                errors = small.errors
            fields = "fixed", found.error_estimate, True, density, found.passage_error, found, errors
            solutions[first + row] = Solution(self.time, x, pdf, cdf, absorbed, *fields)
        return solutions

    def _arguments(self, row: int) -> tuple[tuple[Any, ...], dict[str, Any]]:
        drift, diffusivity, sink, initial, low, high = self.equations.as_functions(row)
        options = self.options | {"domain": None if self.options["domain"] is None else (low, high)}
        return (drift, diffusivity, initial, self.time), options | {"sink": None if options["sink"] is None else sink}

    def _general(self, row: int) -> Solution:
        arguments, options = self._arguments(row)
        return solve_in_silence(*arguments, **options)

    def _ways(self, row: int, found: Polynomials) -> tuple[Array, dict[int, list[Way]]]:
        arguments, options = self._arguments(row)
        del options["mesh"]
        problem = Problem(posed_equation(*arguments, **options)[0], TroubleSpots())
        return ways_to_walls(problem, found)


def steady_states(
    drift: Any, diffusivity: Any, domain: Any, walls: Any, tolerance: float, parameters: Any
) -> list[Solution]:
    equations = Equations((drift, diffusivity, 0.0, 0.0, *ends_of(domain, _as_number)), parameters)

    def settled(row: int) -> Solution:
        drift, diffusivity, _, _, low, high = equations.as_functions(row)
        return settled_in_silence(drift, diffusivity, (low, high), walls, tolerance)

    return _one_by_one(settled, list(range(len(equations.values))), len(equations.values))
