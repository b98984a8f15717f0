import numpy as np
import pytest

from srgm_models import FailureData
from srgm_models.bayes.traits import CountSummary, Traits


def traits(counts, step=1.0):
    data = FailureData.from_counts(counts, step * np.arange(1, len(counts) + 1), cumulative=False)
    return Traits(*CountSummary.of(data).traits)


def test_a_steady_project_of_a_hundred_faults_has_no_traits():
    assert traits([5] * 20) == pytest.approx(Traits(), abs=1e-12)


def test_traits_depend_neither_on_the_unit_nor_on_the_rows():
    counts = np.array([9, 9, 3, 3, 2, 2, 0, 0])
    assert traits(np.repeat(counts, 3) / 3, step=56) == pytest.approx(traits(counts))


def test_few_faults_are_a_sign_of_youth_only_while_they_still_come():
    assert traits([1] * 10).youth == pytest.approx(np.log(3))
    ended = traits([4, 3, 2, 1] + [0] * 16)
    assert ended.youth < 0.4 and ended.recency == pytest.approx(np.log(0.5 / 3))


def test_futures_stand_as_their_data_would():
    rows = np.random.default_rng(0).poisson(3, (4, 12))
    sets = [FailureData.from_counts(counts, cumulative=False) for counts in rows]
    together = CountSummary.along(lambda time: np.array([data.count_by(time) for data in sets]), 12.0)
    np.testing.assert_allclose(together.traits.T, [traits(counts) for counts in rows])
