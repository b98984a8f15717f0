"""Error against time, for pdfsolver and its peers, on four problems."""

import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import tomli_w
from matplotlib.figure import Figure

import pdfsolver
from pdfsolver.reporting.style import finish, line_style

from . import peers
from .problems import Problem, problems
from .timing import print_table, timed

TOLERANCE = 1e-6
_FLOOR = 5e-10  # the peers' domains and the reference end too soon to show smaller errors reliably
UNIFORM, LOG, EXPERT = "SciPy, uniform", "SciPy, log axis", "SciPy, drifting log axis, extrapolated"
_PEERS = {
    UNIFORM: ("scipy", peers.scipy_uniform, (1000, 4000, 16_000)),
    LOG: ("scipy", peers.scipy_log, (250, 1000, 4000, 12_000, 32_000)),
    EXPERT: ("scipy", peers.scipy_expert, (64, 128, 192, 256, 384, 512, 768, 1024, 2048, 4096)),
    "py-pde": ("pde", peers.py_pde, (1000, 4000)),
    "FiPy": ("fipy", peers.fipy, (125, 500)),
    "simulated paths": ("numba", peers.paths, (1000, 30_000, 1_000_000)),
}

Curve = dict[float, tuple[float, float]]  # setting: error, seconds


def _ours(problem: Problem) -> Curve:
    """From reading the case file to the result in memory."""
    curve = {}
    with tempfile.TemporaryDirectory() as folder:
        for tolerance in (1e-3, TOLERANCE, 1e-8):
            path = Path(folder, "case.toml")
            path.write_text(tomli_w.dumps(problem.case | {"solver": {"tolerance": tolerance}}))
            pdfsolver.run(path)
            result, seconds = timed(partial(pdfsolver.run, path))
            curve[tolerance] = problem.error(result.remaining[-1], 1 - result.cdf[-1]), seconds
    return curve


def _curves(problem: Problem) -> dict[str, Curve]:
    curves = {"pdfsolver": _ours(problem)}
    for name, (module, prepare, sizes) in _PEERS.items():
        if find_spec(module) is None:
            print(f"{name} is not installed; `make bench` installs it.")
            continue
        curves[name] = {}
        for size in sizes:
            answer, seconds = timed(prepare(problem, size), 0.5)
            curves[name][size] = problem.error(*answer), seconds
    return curves


def _seconds_for(curve: Curve, error: float) -> float:
    """The time to reach an error, interpolated between the settings tried; NaN if none does."""
    errors, seconds = np.log(list(curve.values())).T
    errors = np.minimum.accumulate(errors)
    return float(np.exp(np.interp(-np.log(error), -errors, seconds, right=np.nan)))


def main() -> None:
    figure, rows, ratios = Figure((10, 7.8), layout="constrained"), [], []
    for problem, ax in zip(problems(), figure.subplots(2, 2, sharex=True, sharey=True).ravel(), strict=True):
        curves = _curves(problem)
        for index, (name, curve) in enumerate(curves.items()):
            errors, seconds = np.transpose(list(curve.values()))
            ax.loglog(seconds, errors, label=name, linewidth=1.5 if index else 3, **line_style(index, 1))
            setting = TOLERANCE if name == "pdfsolver" else max(curve)
            rows.append([problem.name, name, setting, *curve[setting]])
        finish(ax, problem.name, "seconds", "largest CDF error").get_legend().remove()
        error, seconds = curves["pdfsolver"][TOLERANCE]
        error = max(error, _FLOOR)
        rivals = [_seconds_for(curves[LOG], TOLERANCE), *(_seconds_for(curves[EXPERT], e) for e in (TOLERANCE, error))]
        ratios.append([problem.name, curves[UNIFORM][16_000][1] / seconds, *(rival / seconds for rival in rivals)])
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    Path("results").mkdir(exist_ok=True)
    figure.savefig("results/error_against_time.png", dpi=110)
    print_table(["problem", "solver", "tolerance, cells or paths", "largest CDF error", "seconds"], rows)
    print("\nTheir time over ours at tolerance 1e-6; nan where no setting tried reached the error:")
    print_table(
        ["problem", "uniform, 16,000 cells", "log axis, to 1e-6", "expert, to 1e-6", "expert, to our error"], ratios
    )
