"""What must hold in the words of any release answer. `make bench ARGS=verdicts` tries many more situations."""

from dataclasses import replace

import pytest

from pdfsolver.releasing.verdict import chance_beside

from .situations import advice_on, faults_in


@pytest.mark.parametrize("seed", range(24))
def test_a_verdict_agrees_with_itself(seed):
    assert faults_in(*advice_on(seed)) == []


def test_those_checks_can_fail():
    advice, asked = advice_on(9)  # one target is met, and one is not
    both_missed = replace(advice, targets=[replace(answer, time=None) for answer in advice.targets])
    assert "a met one is not called missed" in faults_in(both_missed, asked)
    assert "no slip of grammar" in faults_in(replace(advice, remarks=("So 1 were opened.",)), asked)


@pytest.mark.parametrize(
    ("chance", "needed", "words"),
    [
        (0.897, 0.9, "just under 90 %"),
        (0.903, 0.9, "90 %"),
        (0.993, 0.995, "just under 99.5 %"),
        (0.997, 0.995, "over 99.5 %"),
        (0.974, 0.973, "over 97.3 %"),
        (0.5, 0.95, "50 %"),
    ],
)
def test_a_chance_is_never_rounded_across_the_confidence(chance, needed, words):
    assert chance_beside(chance, needed) == words
