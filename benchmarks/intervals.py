"""How often the fits' 90 % intervals cover the parameters that the data were simulated from."""

from tests.simulated import SETTINGS, coverage

from .timing import print_table

REPEATS = 400


def main() -> None:
    rows = []
    for name in SETTINGS:
        shares, _ = coverage(name, REPEATS)
        rows.append([name, ", ".join(f"{parameter} {share:.0%}" for parameter, share in shares.items())])
    print_table(["data and fit", f"coverage in {REPEATS} simulations"], rows)
