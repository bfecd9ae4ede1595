"""Measure the ignorability checker's false accusations, power and cost, at n = 50 of 187.

Run from the project's root: PYTHONPATH=tests python tests/verification/checker_rates.py
"""

import argparse
import time

from peekers import PEEKERS
from scipy.stats import binomtest

import netlab
from netlab.designs import Capped, DegreeBiased, Hospital, RespondentDriven

NON_IGNORABLE = [
    Hospital(threshold=0.9),
    Hospital(threshold=0.9, mild="unknown"),
    Hospital(threshold=0.9, softness=0.2),
    Hospital(threshold=0.9, softness=0.2, mild="unknown"),
    DegreeBiased(n=50),
    Capped(n=50, k=5),
    RespondentDriven(n=5, budget=50, record="recruitment"),
]


def accusations(design, seeds):
    """How many of `seeds` give the verdict "non-ignorable". Prints a row of the table."""
    accused, slowest = 0, 0.0
    for seed in seeds:
        start = time.process_time()
        accused += netlab.check_ignorability(design, seed=seed).verdict == "non-ignorable"
        slowest = max(slowest, time.process_time() - start)
    print(f"| `{design}` | {accused} of {len(seeds)} | {slowest:.1f} s |", flush=True)
    return accused


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ignorable", type=int, default=100, help="seeds per ignorable design")
    parser.add_argument("--non-ignorable", type=int, default=60, help="seeds per other design")
    options = parser.parse_args()
    netlab.check_ignorability(NON_IGNORABLE[0])  # Compile before timing.
    print("| Design | Called non-ignorable | Slowest |\n|---|---|---|")
    caught = min(accusations(design, range(options.non_ignorable)) for design in NON_IGNORABLE)
    each = options.ignorable  # Each design has its own seeds, so that the runs are independent.
    wrong = sum(accusations(d, range(k * each, (k + 1) * each)) for k, d in enumerate(PEEKERS))
    runs = each * len(PEEKERS)
    power = binomtest(caught, options.non_ignorable, alternative="greater").proportion_ci().low
    level = binomtest(wrong, runs, alternative="less").proportion_ci().high
    print(f"\nOne-sided 95% bounds: power at least {power:.1%}, accusations at most {level:.2%}.")
    return int(caught < 0.95 * options.non_ignorable or wrong > 0.01 * runs)


if __name__ == "__main__":
    raise SystemExit(main())
