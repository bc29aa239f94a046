"""Each formula of tomography against a value that is worked out by hand, on data with no noise."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import chi2, norm

import llqt_lib as llqt
from llqt_lib import Lindblad, LindbladLike, MasterEquation, tomography_settings
from llqt_lib.inference.likelihood import SIGNIFICANT
from llqt_lib.physics.transfer import paulis
from llqt_lib.process_tomography import errors, snapshots, starts, steps

ONE, X, Y, Z = paulis(1).operators
LOWER = (X + 1j * Y) / 2
READOUT = {"error_0": 0.02, "error_1": 0.08}
QUBIT = MasterEquation(0.6 * Z + 0.2 * X, [(0.2, LOWER), (0.04, LOWER.T), (0.06, Z)])
SHOTS = 10**6
SAMPLING = 4 / np.sqrt(2 * errors.DRAWS)
"""Four times the relative error of a standard deviation that is taken from the draws."""


def counts(settings, p):
    return llqt.Counts(settings, SHOTS, np.rint(SHOTS * p))


def exact(equation, times, **spam):
    settings = tomography_settings(times)
    return counts(settings, LindbladLike(equation, preparation=True).at(**spam).probabilities(settings))


def with_noise(estimate, size):
    """An estimate and its moved copies, for independent errors of this size in every entry."""
    noise = np.random.default_rng(1).normal(0, size, (errors.DRAWS, *np.shape(estimate)))
    return np.r_[[estimate], estimate + errors.SMALL * noise]


def test_a_faulty_state_is_prepared_then_evolves_and_is_then_misread():
    settings = tomography_settings([0.7])
    faults = {"prep_error": 0.05, "prep_y": 0.03, "prep_xz": 0.04, "prep_xx": 0.02, "prep_yy": -0.07}
    distortion = np.array([[1.02, 0, 0.04], [0, 0.93, 0], [0, 0, 1.05]])
    prepared = 0.9 * (settings.prep @ distortion.T + [0, 0.03, 0])
    later = prepared @ expm(0.7 * np.array([[-0.2, -2, 0], [2, -0.2, 0], [0, 0, 0]])).T
    p = (1 + (later * settings.meas).sum(axis=1)) / 2
    truth = Lindblad(preparation=True).at(omega_z=2.0, g_zz=0.1, **faults, **READOUT)
    assert truth.probabilities(settings) == pytest.approx(0.98 * p + 0.08 * (1 - p))


@pytest.mark.parametrize("times", [[0, 1, 2, 3], [0.5, 1, 2, 3]])
def test_readout_errors_are_found_and_undone_with_or_without_rows_at_zero(times):
    result = llqt.tomography(exact(QUBIT, times, prep_error=0.04, **READOUT), prep_error=0.04)
    assert result.spam == pytest.approx({"prep_error": 0.04, **READOUT}, abs=1e-4)
    for part in result.intervals:
        assert part.generator == pytest.approx(QUBIT.generator(), abs=1e-3)


def test_a_preparation_error_that_the_lindblad_fit_misjudges_is_no_memory():
    """No rate is negative, but one grows, so a constant generator finds too small a `prep_error`."""
    growing = MasterEquation(0.4 * Z, [(0.3, LOWER), (lambda t: 0.05 * t, Z)])
    data = exact(growing, [0, 1, 2, 3], prep_error=0.04, **READOUT)
    assert llqt.tomography(data).p_divisible > 0.05
    assert llqt.tomography(data, prep_error=0.04).non_markovian == "no"


def test_the_search_starts_from_the_readout_errors_and_from_logarithms_of_the_map():
    assert starts.readout_errors(exact(QUBIT, [0, 1], **READOUT))[0] == pytest.approx([0.02, 0.08])
    generator = MasterEquation(4 * Z, [(0.2, LOWER)]).generator()
    found = starts.branches(np.array([0.0, 1.0]), np.array([np.eye(4), expm(generator)]), reach=9.0)
    assert min(np.abs(one - generator).max() for one in found) < 1e-6
    assert all(expm(one) == pytest.approx(expm(generator), abs=1e-6) for one in found)


def test_t2_is_the_mean_decay_of_x_and_y():
    jumps = [(0.05, X), (0.02, Y), (0.1, Z)]  # Each damps the other two axes at twice its rate.
    result = llqt.tomography(exact(MasterEquation(jumps=jumps), [0, 1, 2], **READOUT))
    assert (result.t1, result.t2) == pytest.approx((1 / 0.14, 2 / (0.24 + 0.3)), rel=1e-3)
    # Rates that are far apart are the diagonal entries of G, and have their errors.
    expected = [result.lindblad.errors[name] for name in ("g_yy", "g_xx", "g_zz")]
    assert result.rates.errors == pytest.approx(expected, rel=SAMPLING)


def test_the_first_qubit_is_the_first_factor():
    first, second = QUBIT.propagator([0.5, 2.0])
    assert snapshots.one_qubit_maps(np.kron(first, second), 2) == pytest.approx(np.array([first, second]))


def test_steps_that_do_not_commute_are_taken_in_their_order():
    """Dephasing and then a turn is divisible. The same two in the other order lead to another map."""
    floor = [(0.01, X), (0.01, Y), (0.01, Z)]
    first, second = MasterEquation(jumps=[*floor, (0.4, Z)]), MasterEquation(0.6 * X, floor)
    settings = tomography_settings([0, 1, 2])
    maps = np.array([np.eye(4), first.propagator(1), second.propagator(1) @ first.propagator(1)])
    seen = np.einsum("ri,rij,rj->r", settings.meas, maps[settings.times.astype(int), 1:, 1:], settings.prep)
    result = llqt.tomography(counts(settings, 0.5 + 0.45 * seen))
    assert result.non_markovian == "no"
    for part, equation in zip(result.intervals, (first, second), strict=True):
        assert part.generator == pytest.approx(equation.generator(), abs=1e-3)


def test_dephasing_is_read_through_a_half_turn():
    growing = MasterEquation(np.pi / 2 * Z, [(0.02, X), (0.02, Y), (lambda t: 0.05 + 0.04 * t, Z)])
    result = llqt.tomography(exact(growing, [0, 0.25, 1.25, 2.25], **READOUT))
    assert any("nearly a multiple of π" in warning for warning in result.warnings)
    assert [part.rates[-1] for part in result.intervals] == pytest.approx([0.055, 0.08, 0.12], abs=2e-3)


def test_a_map_is_physical_or_not_from_the_states_that_were_really_prepared():
    def p_value(*lengths):
        maps = np.array([with_noise(np.diag([1, r, r, r]), 1e-3) for r in lengths])
        return steps.positivity(paulis(1), maps)[0]

    assert p_value(0.8, 0.9) < SIGNIFICANT < p_value(0.8, 0.7)


def test_a_little_excess_scatter_at_every_time_widens_every_error():
    """No map gives more zeros for both ends of one axis, and fewer for both ends of another."""
    settings, excess = tomography_settings(np.arange(20)), 1.7
    pattern = settings.prep[:, 2] ** 2 - settings.prep[:, 0] ** 2
    p = 0.5 + 0.05 * (settings.prep * settings.meas).sum(axis=1)
    # Twelve rows, each off by this with a variance of 1/4N, against six degrees of freedom.
    found = snapshots.Snapshots(counts(settings, p + pattern * np.sqrt(excess / (8 * SHOTS))))
    assert not found.consistent
    # An entry of the map is the difference of two rows.
    spread = steps.noise_of(found.draws[5])[:, 1:, 1:].std()
    assert spread == pytest.approx(np.sqrt(excess * 2 / (4 * SHOTS)), rel=SAMPLING)


def test_a_drift_of_the_offset_is_allowed_for_in_the_contrast():
    settings = tomography_settings(np.arange(4), meas=np.r_[np.eye(3), -np.eye(3)])
    offsets = np.array([0.0, 0.03, -0.02, 0.01])
    signal = offsets[settings.times.astype(int)] + 0.8 * (settings.prep * settings.meas).sum(axis=1)
    found = snapshots.Snapshots(counts(settings, (1 + signal) / 2))
    assert steps.noise_of(found.draws[2])[:, 3, 3].std() == pytest.approx(offsets.std(ddof=1), rel=SAMPLING)


def test_a_difference_is_significant_where_the_chi_squared_tables_say_so():
    threshold = np.sqrt(chi2.isf(SIGNIFICANT, 4) / 4)
    assert steps.differs(with_noise(np.full(4, (1 + SAMPLING) * threshold), 1.0))
    assert not steps.differs(with_noise(np.full(4, (1 - SAMPLING) * threshold), 1.0))


def test_draws_have_the_covariance_that_was_asked_for():
    sizes = np.array([1e-6, 1.0, 1e4])
    correlation = np.array([[1, 0.8, -0.3], [0.8, 1, 0.1], [-0.3, 0.1, 1]])
    draws = errors.draw_noise(correlation * np.outer(sizes, sizes), np.random.default_rng(1))
    assert np.cov((draws / sizes).T) == pytest.approx(correlation, abs=2 * SAMPLING)


def test_each_eigenvalue_has_the_noise_along_its_own_complex_vector():
    rng = np.random.default_rng(1)
    vectors = np.linalg.qr(rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)))[0]
    values, sizes = np.array([-3.0, 50.0, 100.0]), np.array([0.1, 1.0, 3.0])
    matrix = (vectors * values) @ vectors.conj().T
    noise = (vectors * rng.normal(0, sizes, (errors.DRAWS, 1, 3))) @ vectors.conj().T
    assert errors.eigenvalues(matrix, noise).errors == pytest.approx(sizes, rel=SAMPLING)
    assert errors.negativity(matrix, noise)[0] == pytest.approx(-30, rel=SAMPLING)


def test_the_chance_allows_for_every_test_that_was_made():
    draws = np.random.default_rng(1).normal(size=(10, errors.DRAWS))
    tests = np.c_[np.r_[norm.ppf(0.03), np.zeros(9)], draws]
    assert errors.chance(list(tests)) == pytest.approx(1 - 0.97**10, abs=4 * np.sqrt(0.25 / errors.DRAWS))
