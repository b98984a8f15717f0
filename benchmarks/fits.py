"""The 11 Poisson fits over a corpus, beside pysrat's."""

import time
import warnings
from pathlib import Path

import numpy as np

import pdfsolver

from .timing import print_table

_PYSRAT_MODELS = {
    "goel-okumoto": "ExponentialNHPP",
    "gamma": "GammaNHPP",
    "pareto": "Pareto2NHPP",
    "truncated-normal": "TruncatedNormalNHPP",
    "log-normal": "LogNormalNHPP",
    "truncated-logistic": "TruncatedLogisticNHPP",
    "log-logistic": "LogLogisticNHPP",
    "truncated-gumbel-max": "TruncatedExtremeValueMaxNHPP",
    "log-gumbel-max": "LogExtremeValueMaxNHPP",
    "truncated-gumbel-min": "TruncatedExtremeValueMinNHPP",
    "generalized-goel-okumoto": "LogExtremeValueMinNHPP",
}


def main(shared: Path) -> None:
    files = sorted((shared / "data/corpus").glob("*.csv"))
    from pysrat import nhpp
    from pysrat.data import NHPPData

    ours = theirs = 0.0
    gains = []
    pdfsolver.fit(files[0], "gamma")
    for data in map(pdfsolver.read_data, files):
        begun = time.perf_counter()
        fits = pdfsolver.fit(data, list(_PYSRAT_MODELS), "poisson")
        ours += time.perf_counter() - begun
        grouped = NHPPData.from_intervals(
            intervals=np.diff(data.time, prepend=0), counts=np.diff(data.cumulative_faults, prepend=0)
        )
        for fit in fits:
            begun = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                peer = getattr(nhpp, _PYSRAT_MODELS[fit.rate])().fit(grouped)
            theirs += time.perf_counter() - begun
            gains.append(fit.log_likelihood - peer.llf_)
    print_table(
        ["fits", "our seconds", "pysrat's", "ratio", "least gain in log-likelihood", "gains above 0.01"],
        [[len(gains), ours, theirs, theirs / ours, min(gains), sum(gain > 0.01 for gain in gains)]],
    )
