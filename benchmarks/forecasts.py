"""The forecast's record on public projects, and on a corpus: as it is, at other origins, and with fewer rows."""

from pathlib import Path

import numpy as np

import pdfsolver

from . import projects
from .timing import print_table


def _shortened(data: pdfsolver.FailureData, generator: np.random.Generator) -> pdfsolver.FailureData:
    rows = np.append(np.sort(generator.choice(len(data.time) - 1, generator.integers(7, 30), replace=False)), -1)
    return pdfsolver.FailureData.from_counts(data.cumulative_faults[rows], data.time[rows], cumulative=True)


def main(shared: Path) -> None:
    origins = projects.read_origins(shared)
    forecasters = {
        "pdfsolver": projects.in_parallel(projects.forecast, [(origin, {}) for origin in origins]),
        "naive": [origin.naive for origin in origins],
    }
    print_table(
        ["forecaster", *projects.HEADER],
        [[name, *projects.scores(origins, found)] for name, found in forecasters.items()],
    )
    _corpus(sorted((shared / "data/corpus").glob("*.csv")))


def _corpus(files: list[Path]) -> None:
    corpus = [data for data in map(pdfsolver.read_data, files) if data.total > 1]
    generator = np.random.default_rng(0)
    bundled = [pdfsolver.read_data(path) for path in sorted(Path("cases").glob("*.csv"))]
    studies = {
        "corpus": pdfsolver.backtest(corpus),
        "corpus, origins 30, 50 and 70 %": pdfsolver.backtest(corpus, origins=[0.3, 0.5, 0.7]),
        "corpus, cut to 8–30 uneven rows": pdfsolver.backtest([_shortened(data, generator) for data in corpus]),
        "bundled data and their components": pdfsolver.backtest(
            [*bundled, *(data.component(name) for data in bundled for name in data.components)]
        ),
    }
    rows = [
        [
            study,
            len(record.outcomes),
            name,
            f"{s['interval_90_holds']:.0%}",
            f"{s['threshold_95_holds']:.0%}",
            s["pinball_loss"],
        ]
        for study, record in studies.items()
        for name, s in record.scores.items()
    ]
    print_table(["data", "trials", "forecaster", "90 % interval holds", "95 % threshold holds", "pinball loss"], rows)
    pdfsolver.plot(studies["corpus"], "results/calibration.png")
