"""Release verdicts for seeded situations: what fails to hold in them, and a sample to read."""

from collections import Counter

from tests.releasing.situations import advice_on, faults_in

from .projects import in_parallel
from .timing import print_table

SITUATIONS = 400
_SHOWN = 16


def _judged(seed: int) -> tuple[str, list[str], list[str]]:
    advice, asked = advice_on(seed)
    answer = "yes" if advice.release_now else "doubted" if advice.doubts else "no"
    return answer, faults_in(advice, asked), advice.summary()


def main() -> None:
    found = in_parallel(_judged, range(SITUATIONS))
    for seed, (_, faults, lines) in enumerate(found):
        if faults or seed < _SHOWN:
            print(f"\nSeed {seed}: {'; '.join(faults)}", *lines, sep="\n    ")
    answers = Counter(answer for answer, _, _ in found)
    print_table([*answers, "with a fault"], [[*answers.values(), sum(bool(faults) for _, faults, _ in found)]])
