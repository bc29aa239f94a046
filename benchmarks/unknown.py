"""The actual error of the strategies that know only a box, on simulated data.

``python benchmarks/unknown.py [STRATEGY...] [CASE...]`` runs the named rows and columns of the table, such as
``lookahead rounds 4 drawn``. With none named it runs all. An entry takes up to 15 minutes on one core.
"""

import sys
from functools import partial

import numpy as np
from accuracy import GRID, SHOTS, box, drawn, shifted, study
from scipy import stats

import llqt_lib as llqt

RUNS = 400
MORE_RUNS = {("rounds", "4"): 1000, ("rounds", "3.5-moved"): 1000}
"""These entries depend on one or two lost runs in a thousand, which 400 runs often miss altogether."""
LOST = 10
"""A run is lost if it ends this many of the bound's standard deviations from the truth."""


def moved(noise: llqt.Noise, *factors: float) -> dict[str, tuple[float, float]]:
    """A box of the usual width whose middle is the truth times these factors."""
    return box(type(noise)(*np.multiply(list(noise.values.values()), factors)))


CENTRED = {"white": llqt.White(1.0), "ou": llqt.OrnsteinUhlenbeck(1.0, 0.5)} | {
    f"{tau_c:g}": shifted(tau_c) for tau_c in (0.3, 0.9, 2.0, 3.0, 4.0)
}
CASES = {name: (box(noise), noise) for name, noise in CENTRED.items()} | {
    "2-moved": (moved(shifted(2.0), 2, 0.5, 0.5), shifted(2.0)),
    "3-moved": (moved(shifted(3.0), 0.5, 0.5, 2), shifted(3.0)),
    "3.5-moved": (moved(shifted(3.5), 0.5, 2, 2), shifted(3.5)),
    "4-moved": (moved(shifted(4.0), 0.5, 2, 0.5), shifted(4.0)),
    "4-raised": (moved(shifted(4.0), 2, 2, 2), shifted(4.0)),
    "drawn": (box(shifted(2.0)), drawn(shifted(2.0), RUNS)),
}
STRATEGIES = {
    "lookahead": llqt.Adaptive,
    "information": partial(llqt.Adaptive, strategy="information"),
    "rounds": llqt.Rounds,
    "five-rounds": partial(llqt.Rounds, shares=(0.15, 0.15, 0.2, 0.2, 0.3)),
}


def judge(outcome: llqt.Study, noise: type[llqt.Noise]) -> str:
    """The error and the median miss, with each run in units of the bound at its own truth."""
    distinct, which = np.unique(outcome.truths, axis=0, return_inverse=True)
    bounds = np.array([llqt.optimal_design(noise(*row)).covariance(SHOTS) for row in distinct])[which]
    misses = (outcome.estimates - outcome.truths)[..., None]
    white = np.linalg.solve(np.linalg.cholesky(bounds), misses)[..., 0]
    distance, covered = np.linalg.norm(white, axis=1), outcome.coverage.values()
    error, without = (
        llqt.Study(outcome.names, 0 * white[kept], white[kept], bounds[kept], None).error
        for kept in (slice(None), distance <= LOST)
    )
    typical = np.median(distance) / stats.chi(white.shape[1]).median()
    return (
        f"error {error.value:.2f} ± {error.error:.2f}, median {typical:.2f}, lost {np.sum(distance > LOST)}, "
        f"error without them {without.value:.2f}, 95% intervals hold {min(covered):.1%} to {max(covered):.1%}"
    )


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - {*CASES, *STRATEGIES}:
        sys.exit(f"{', '.join(unknown)}: choose among {', '.join([*STRATEGIES, *CASES])}")
    for case in [name for name in chosen if name in CASES] or CASES:
        prior, truth = CASES[case]
        for name in [name for name in chosen if name in STRATEGIES] or STRATEGIES:
            runs = MORE_RUNS.get((name, case), RUNS)
            outcome = study(STRATEGIES[name](prior, GRID, SHOTS), truth, runs, level=0.95)
            print(f"{case:>9}, {name:>11}: {judge(outcome, type(truth))}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
