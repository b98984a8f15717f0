"""Which figures go with which answer, and writing them to files."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from srgm_models.bayes.backtesting import Backtest
from srgm_models.data.failure_data import FailureData
from srgm_models.fitting.fits import Fits
from srgm_models.formulas.relations import LOST_FUNCTION
from srgm_models.support.errors import InputError
from srgm_models.support.io.atomic import write_file
from srgm_models.support.io.files import PathLike
from srgm_models.support.public import public

from ..case.reading import stored_case
from ..fv.solution import Solution
from ..releasing.advice import Advice
from ..releasing.entry import release
from ..results.result import Result
from ..results.sweep_result import SweepResult
from ..solving.comparison import Comparison
from . import advice_plots, data_plots, result_plots, solution_plots
from .fonts import cover_labels

FORMATS = ("png", "svg", "pdf")
_OTHER_IMAGES = ("bmp", "eps", "gif", "html", "jpeg", "jpg", "ps", "tif", "tiff", "webp")  # are refused, not folders
_PANEL_INCHES = (5.2, 3.6)

Drawing = Callable[[Axes], object]
Drawable = Result | SweepResult | Solution | Comparison | Advice | FailureData | Fits | Backtest


def stored_advice(result: Result) -> Advice | None:
    """The release advice that a result's own case asks for."""
    case = stored_case(result.case) if result.case and LOST_FUNCTION not in result.case else None
    return release(case) if case is not None and case.release is not None else None


def drawings(answer: Drawable) -> dict[str, Drawing]:
    """The figures that suit an answer, by name."""
    if isinstance(answer, Result):
        shown: dict[str, object] = {
            "fan_chart": True,
            "backlog": answer.backlog or answer.closings,
            "pdf_snapshots": True,
            "cdf_snapshots": True,
            "reliability": answer.mission_time.size,
            "growth_rate": answer.mission_time.size,
            "mtbf": True,
            "components": answer.components,
            "surface": answer.surface,
            "against_analytic": answer.analytic,
            "cdf_error": answer.analytic,
        }
        return {name: partial(getattr(result_plots, name), answer) for name, wanted in shown.items() if wanted}
    if isinstance(answer, Solution):
        loses, absorbs = (len(answer.time) > 1 and mass.max() > 1e-9 for mass in (1 - answer.survival, answer.absorbed))
        shown = {"solution_pdf": True, "solution_cdf": True, "survival": loses, "passage_density": absorbs}
        return {name: partial(getattr(solution_plots, name), answer) for name, wanted in shown.items() if wanted}
    if isinstance(answer, Comparison):
        reference = (answer.reference_pdf, answer.reference_cdf)
        against = partial(result_plots.against_analytic, answer.result, reference=reference)
        error = partial(result_plots.cdf_error, answer.result, reference=reference, bound=answer.sampling_error)
        panels: dict[str, Drawing] = {"against_reference": against, "cdf_error": error}
        if sides := answer.side_by_side:
            panels["closure_error"] = partial(result_plots.closure_error, answer.result, truth_cdf=sides.truth_cdf)
        return panels
    if isinstance(answer, SweepResult):
        keys = enumerate(answer.parameters, start=1)
        return {f"sensitivity_{number}": partial(data_plots.sensitivity, answer, key=key) for number, key in keys}
    if isinstance(answer, Advice):
        waiting = answer.yes_by and not answer.targets_hold
        shown = {"chance_of_yes": waiting, "release_rule": answer.rule, "cost_curve": answer.cost_curve}
        shown["replay"] = answer.replay
        return {name: partial(getattr(advice_plots, name), answer) for name, wanted in shown.items() if wanted}
    of_fits = ["fits", "prediction_error"] + ["residuals"] * bool(isinstance(answer, Fits) and answer.checks)
    of_fits += ["held_out"] * (isinstance(answer, Fits) and answer[0].holdout_fit is not None)
    for kind, names in ((FailureData, ["trend"]), (Fits, of_fits), (Backtest, ["calibration"])):
        if isinstance(answer, kind):
            return {name: partial(getattr(data_plots, name), answer) for name in names}
    raise InputError(f"there are no figures of a {type(answer).__name__}")


def _places(figure: Figure, count: int, rows: int, columns: int) -> Iterator[SubplotSpec]:
    """The panels of a last row that is short share its whole width."""
    in_last = count - (rows - 1) * columns
    grid = figure.add_gridspec(rows, math.lcm(columns, in_last))
    for row in range(rows):
        width = grid.ncols // (in_last if row == rows - 1 else columns)
        yield from (grid[row, first : first + width] for first in range(0, grid.ncols, width))


def render(panels: Sequence[Drawing], file_format: str, stretch: float = 1.0) -> bytes:
    """One image with the panels side by side, `stretch` times as wide as usual. It leaves pyplot alone."""
    columns = 1 if len(panels) == 1 else 2 if len(panels) in (2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    image = io.BytesIO()
    # Text stays text in SVG, so that a browser finds fonts for any script.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "pdfsolver", "text.usetex": False, "text.parse_math": True}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `cover_labels` says it once
        figure = Figure((stretch * _PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows), layout="constrained")
        for draw, place in zip(panels, _places(figure, len(panels), rows, columns), strict=True):
            draw(figure.add_subplot(place))
        if file_format != "svg":
            cover_labels(figure)
        metadata = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(file_format)
        figure.savefig(image, format=file_format, dpi=150, metadata=metadata)
    return image.getvalue()


def checked_format(name: str) -> str:
    if name.lower().lstrip(".") not in FORMATS:
        raise InputError(f'the format of a figure must be one of {", ".join(FORMATS)}, not "{name}"')
    return name.lower().lstrip(".")


@public()
def plot(answer: Drawable, output: PathLike, *, file_format: str = "png", prefix: str = "") -> list[Path]:
    """Write the figures that suit an answer. To draw on your own axes, see `pdfsolver.plots`.

    Args:
        answer: a result, failure data, or what `solve`, `compare`, `fit`, `backtest` or `release` returned.
        output: a .png, .svg or .pdf file, of which the figures are the panels; or a folder, with a file for each.
        file_format: "png", "svg" or "pdf", for the files in a folder.
        prefix: begins the name of each file in a folder.

    Returns:
        The files written.

    Examples:
        >>> data = pdfsolver.FailureData.from_counts([16, 12, 9, 8, 5, 4])
        >>> [path.name for path in plot(data, "figures", file_format="svg")]
        ['trend.svg']
    """
    panels = drawings(answer)
    if isinstance(answer, Result) and (advice := stored_advice(answer)):
        panels |= drawings(advice)
    if isinstance(answer, Fits):
        panels |= drawings(answer.data)
    if not panels:
        raise InputError("there is nothing to draw: a cost curve needs costs, and a rule needs data")
    if Path(output).suffix.lower().lstrip(".") in (*FORMATS, *_OTHER_IMAGES) and not Path(output).is_dir():
        return [write_file(output, render(list(panels.values()), checked_format(Path(output).suffix)))]
    file_format = checked_format(file_format)
    paths = {Path(output, f"{prefix}{name}.{file_format}"): draw for name, draw in panels.items()}
    return [write_file(path, render([draw], file_format)) for path, draw in paths.items()]
