"""A few static lines, against the average of the qubit's state over their frequencies."""

import numpy as np
import pytest

from llqt_lib import Doublet
from llqt_lib.physics.lines import FourLines, ThreeLines, TwoLines

TIMES = np.linspace(0, 4, 17)


@pytest.mark.parametrize(("kind", "lines"), [(TwoLines, 2), (ThreeLines, 3), (FourLines, 4)])
def test_the_signal_is_the_weighted_mean_of_the_lines(kind, lines):
    offsets, weights = np.array([0, 1.3, -2.1, 0.4])[:lines], np.array([1, 0.5, 0.2, 2.0])[:lines]
    noise = kind(*np.c_[offsets, weights][1:].ravel())

    def signal(t):
        return np.average(np.exp(1j * np.outer(t, offsets)), axis=1, weights=weights)

    assert noise.coherence(TIMES) * np.exp(1j * noise.compute_phase(TIMES)) == pytest.approx(signal(TIMES))
    assert noise.attenuation(TIMES) == pytest.approx(-np.log(np.abs(signal(TIMES))))
    slope = np.log(np.abs(signal(TIMES - 1e-6) / signal(TIMES + 1e-6))) / 2e-6
    assert noise.rate(TIMES) == pytest.approx(slope / 2, abs=1e-7)
    assert noise.coherence(TIMES, pulses=1) == pytest.approx(1)


def test_two_equal_lines_are_a_doublet():
    assert TwoLines(3.0, 1.0).coherence(TIMES) == pytest.approx(np.abs(Doublet(1.5).coherence(TIMES)))
