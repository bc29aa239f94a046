import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

import llqt_lib as llqt
from llqt_lib.inference.designs.guards import squared_errors
from llqt_lib.inference.space import Space

OU = llqt.OrnsteinUhlenbeck(1.0, 0.5)
PRIOR = {"t2": (1 / 3, 3), "tau_c": (1 / 6, 1.5)}
GRID = np.linspace(0.02, 3, 150)


def shifted(tau_c, unit=1.0):
    return llqt.ShiftedLorentzian.from_times(unit, tau_c * unit, 5 / unit)


def ou_rows(t):
    """∇p/√(p(1 - p)) for T2 = 1 and τc = 0.5, differentiated by hand."""
    decay = np.exp(-2 * t)
    attenuation = t - (1 - decay) / 2
    return (
        np.stack([attenuation, 1 - decay - 2 * t * decay], -1) / np.sqrt(np.expm1(2 * attenuation))[:, None]
    )


def test_fisher_information_against_derivatives_by_hand():
    rows = ou_rows(np.array([0.3, 1.0, 2.0]))
    expected = (rows.T * [10, 20, 30]) @ rows
    assert llqt.fisher_information(OU, [0.3, 1, 2], [10, 20, 30]) == pytest.approx(expected, rel=1e-7)
    assert llqt.asymptotic_covariance(OU, [0.3, 1, 2], [10, 20, 30]) == pytest.approx(np.linalg.inv(expected))
    assert np.isinf(np.diag(llqt.asymptotic_covariance(OU, [1.0], 100))).all()


def test_best_single_time():
    exact = 1 + lambertw(-2 * np.exp(-2)).real / 2
    assert exact == pytest.approx(0.79681213, abs=1e-8)
    assert llqt.optimal_design(llqt.White(1.0)).times == pytest.approx([exact], abs=1e-5)


@pytest.mark.parametrize(
    ("noise", "times", "bound"),
    [
        (llqt.OrnsteinUhlenbeck(1.0, 0.01), [0.0238, 0.8421], 1.1333),
        (OU, [0.5590, 1.9942], 5.0200),
        (shifted(0.3), [0.2223, 0.6249, 1.4044], 36.565),
        (shifted(0.9), [0.2654, 0.9024, 1.3414], 21.043),
        (shifted(2.0), [0.1880, 1.1028, 1.3467], 18.376),
    ],
)
def test_reference_designs(noise, times, bound):
    design, n = llqt.optimal_design(noise), len(times)
    assert design.times == pytest.approx(times, abs=1e-4)
    assert design.weights == pytest.approx(np.full(n, 1 / n), abs=1e-4)
    assert np.linalg.det(design.covariance(1)) ** (1 / (2 * n)) == pytest.approx(bound, rel=5e-5)
    assert design.efficiency > 0.9999
    assert design.sensitivity(np.linspace(0, 10, 5000)).max() < n * 1.0002


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_unit_of_time_does_not_matter(unit):
    expected = llqt.optimal_design(shifted(2.0)).times
    assert llqt.optimal_design(shifted(2.0, unit)).times / unit == pytest.approx(expected, rel=1e-4)
    prior = {name: (low * unit, high * unit) for name, (low, high) in PRIOR.items()}
    expected = llqt.robust_design(llqt.OrnsteinUhlenbeck, PRIOR, rng=1).times
    assert llqt.robust_design(llqt.OrnsteinUhlenbeck, prior, rng=1).times / unit == pytest.approx(expected)


@settings(max_examples=12)
@given(tau_c=st.floats(0.05, 8), delta=st.floats(2, 20))
def test_no_random_design_beats_the_optimum(tau_c, delta):
    noise, rng = llqt.ShiftedLorentzian.from_times(1.0, tau_c, delta), np.random.default_rng(0)
    design = llqt.optimal_design(noise)
    best = np.linalg.det(design.covariance(3000))
    assert design.efficiency > 0.999
    for times in [
        *rng.uniform(0, 3, (20, 3)),
        *(design.times * rng.uniform(0.97, 1.03, (10, len(design.times)))),
    ]:
        assert np.linalg.det(llqt.fisher_information(noise, times, 3000)) * best < 1.0001


@pytest.mark.parametrize(("name", "other"), [("t2", 1), ("tau_c", 0)])
def test_one_parameter_against_elfvings_formula_on_a_grid(name, other):
    rows = ou_rows(np.linspace(0.01, 5, 800))
    area = np.abs(np.outer(rows[:, 0], rows[:, 1]) - np.outer(rows[:, 1], rows[:, 0])) + 1e-300
    least = ((np.abs(rows[:, other, None]) + np.abs(rows[:, other])) / area).min()
    assert llqt.optimal_design(OU, parameter=name).errors(1)[name] == pytest.approx(least, rel=1e-4)


def test_a_real_instrument_uses_both_bases():
    model = llqt.Ramsey(llqt.White, detuning=True, readout=True)
    design = llqt.optimal_design(model.at(t2=1, detuning=6, phase=0.3, error_0=0.02, error_1=0.05))
    assert set(design.settings.basis) == {"X", "Y"}
    assert design.efficiency > 0.999


def test_pulses_separate_what_free_decay_hardly_can():
    noise, table = OU * llqt.QuasiStatic(3.0), llqt.Settings.grid(GRID, pulses=[0, 1, 4])
    design = llqt.optimal_design(noise, times=table)
    assert design.settings.pulses.max() > 0
    assert design.assess(llqt.optimal_design(noise)).efficiency < 0.1


def test_what_no_design_can_do_is_explained():
    with pytest.raises(ValueError, match="never dies out"):
        llqt.optimal_design(llqt.Doublet(1.0))
    with pytest.raises(ValueError, match="no design can determine delta"):
        llqt.optimal_design(llqt.ShiftedLorentzian(1.0, 1.0, 0.0))
    assert llqt.optimal_design(llqt.Doublet(1.0), limits=llqt.Limits(longest=5)).times == pytest.approx([5])


def test_an_alias_is_announced_and_guards_remove_it():
    bare, guarded = (llqt.optimal_design(shifted(2.0), guards=guards) for guards in (0, 3))
    assert "delta = 8.5" in bare.warnings[0]
    assert guarded.warnings == llqt.optimal_design(shifted(0.9)).warnings == []
    assert np.sort(guarded.weights)[:3] == pytest.approx([0.05] * 3)
    assert guarded.efficiency > 0.85


@pytest.mark.parametrize(("tau_c", "announced"), [(2.0, True), (0.9, False)])
def test_an_alias_is_announced_when_simulated_fits_land_on_it(tau_c, announced):
    noise, shots = shifted(tau_c), 10_000
    design = llqt.optimal_design(noise, shots=shots)
    bounds = {name: (value / 3, 3 * value) for name, value in noise.values.items()}
    result = llqt.fit(llqt.simulate(noise, design, shots, runs=10_000, rng=1), type(noise), bounds=bounds)
    assert bool(design.warnings) == (np.mean(result.values["kappa"] > 2.5 * noise.kappa) > 1e-3) == announced


def test_limits_hold():
    limits = llqt.Limits(shortest=0.65, longest=1.55, step=0.1)
    assert llqt.optimal_design(OU, limits=limits).times == pytest.approx([0.7, 1.5])
    for design in (
        llqt.optimal_design(OU, limits=limits, guards=2),
        llqt.robust_design(llqt.OrnsteinUhlenbeck, PRIOR, limits=limits, rng=1),
    ):
        assert set(design.times.round(9)) <= set(np.arange(7, 16) / 10)
    with pytest.raises(ValueError, match="none of the candidate times"):
        llqt.optimal_design(OU, times=[0.1, 0.2], limits=limits)


def test_a_budget_in_wall_time_against_a_grid():
    t = np.linspace(0.001, 2, 20_000)
    design = llqt.optimal_design(llqt.White(1.0), limits=llqt.Limits(dead_time=0.1))
    assert design.times == pytest.approx([t[(t**2 / np.expm1(2 * t) / (t + 0.1)).argmax()]], abs=2e-4)
    design = llqt.optimal_design(OU, limits=llqt.Limits(dead_time=0.1))
    spent = design.allocate(design.shots_within(1000)) * (design.times + 0.1)
    assert 997 < spent.sum() <= 1000
    assert spent == pytest.approx([500, 500], abs=3)


def test_planning():
    design = llqt.optimal_design(OU)
    shots = design.shots_for(t2=0.05, tau_c=0.01)
    assert design.errors(shots)["tau_c"] <= 0.01 < design.errors(shots - 1)["tau_c"]
    ratio = np.linalg.det(design.covariance(150)) / np.linalg.det(llqt.asymptotic_covariance(OU, GRID, 150))
    assert design.assess(GRID).efficiency == pytest.approx(np.sqrt(ratio), rel=1e-4)


def test_a_robust_design_is_better_on_average_than_the_optimum_for_a_guess():
    prior = {"g2": (4, 38), "kappa": (1 / 3, 3), "delta": (5 / 3, 15)}
    rng = np.random.default_rng(0)
    draws = np.array([rng.uniform(*ends, 1000) for ends in prior.values()])
    truths = llqt.ShiftedLorentzian(*draws)
    known = np.eye(3) / (np.log(draws).var(axis=1) * draws.T**2)[:, None]  # The prior's own information.
    robust = llqt.robust_design(llqt.ShiftedLorentzian, prior, times=GRID, rng=1)
    merit = [
        np.linalg.slogdet(known + llqt.fisher_information(truths, design, 3000))[1].mean()
        for design in (robust, GRID, llqt.optimal_design(shifted(2.0)))
    ]
    assert merit[0] > merit[1] + 1 > merit[2] + 1
    assert 3 < len(robust.times) <= 3 * 3 + 3  # Three for each parameter, and the guards.


def test_a_first_round_is_blind_to_few_of_the_noises():
    prior = {name: (value / 3, 3 * value) for name, value in shifted(2.0).values.items()}
    rng = np.random.default_rng(0)
    truths = llqt.ShiftedLorentzian(*(rng.uniform(*ends, 400) for ends in prior.values()))
    designs = [llqt.robust_design(type(truths), prior, times=GRID, rng=seed) for seed in range(8)]
    *reached, sweep = (np.linalg.det(llqt.fisher_information(truths, d, 3000)) for d in (*designs, GRID))
    assert np.mean(np.cbrt(reached / sweep) < 0.03) < 0.05


def test_a_robust_design_favours_the_noises_with_most_to_measure(monkeypatch):
    prior = {name: (value / 3, 3 * value) for name, value in shifted(3.0).values.items()}
    rng = np.random.default_rng(0)
    truths = llqt.ShiftedLorentzian(*(rng.uniform(*ends, 400) for ends in prior.values()))
    sweep = np.linalg.det(llqt.fisher_information(truths, GRID, 3000))
    sharpest = sweep > np.quantile(sweep, 0.75)

    def merit():
        designs = [llqt.robust_design(type(truths), prior, times=GRID, rng=seed) for seed in range(3)]
        return np.linalg.slogdet([llqt.fisher_information(truths, d, 3000)[sharpest] for d in designs])[1]

    favoured = merit()
    monkeypatch.setattr("llqt_lib.inference.designs.robust._BY_STAKE_AT_FIRST", 0.0)
    assert (favoured.mean(axis=1) > merit().mean(axis=1)).all()


def test_a_revival_that_unlucky_counts_have_hidden_is_looked_at_again():
    noise, smooth = shifted(2.0), llqt.ShiftedLorentzian(12.8, 2.8, 3.3)
    prior = {name: (value / 3, 3 * value) for name, value in noise.values.items()}
    times = np.linspace(0.1, 1.6, 11)
    data = llqt.Counts(times, 300, np.round(150 * (1 + smooth.coherence(times))))
    for seed in range(3):
        design = llqt.robust_design(type(noise), prior, times=GRID, data=data, rng=seed)
        gap = noise.coherence(design.times) - smooth.coherence(design.times)
        assert design.allocate(6000) @ gap**2 > 3  # Their χ², since the variance of 2p - 1 is at most one.


def test_the_last_round_looks_for_a_faint_revival_though_the_first_fall_suggests_a_larger_detuning():
    noise, rival = shifted(3.5), llqt.ShiftedLorentzian(24.8, 3.4, 6.9)
    prior = {"g2": (3.7, 33), "kappa": (0.38, 3.4), "delta": (3.3, 30)}
    times = np.array([0.11, 0.14, 0.23, 0.41, 0.59, 0.68, 0.8, 0.92, 1.01, 1.1, 1.28])
    shots = np.array([500, 1800, 200, 200, 200, 1000, 800, 800, 700, 1300, 1300])
    unlucky = 0.15 * noise.coherence(times) + 0.85 * rival.coherence(times)
    data = llqt.Counts(times, shots, np.round(shots * (1 + unlucky) / 2))
    separations = []
    for seed in range(6):
        design = llqt.robust_design(type(noise), prior, times=GRID, data=data, shots=11_000, rng=seed)
        late = design.times > 1
        gap = noise.coherence(design.times) - rival.coherence(design.times)
        separations.append(design.allocate(11_000)[late] @ gap[late] ** 2)
    assert np.mean(separations) > 9  # Three standard errors.


def test_a_mistake_costs_its_square_in_the_standard_errors_of_the_truth():
    times = np.array([0.3, 1.0, 2.0])
    space = Space(llqt.Ramsey(llqt.OrnsteinUhlenbeck), {"t2": (0.1, 10), "tau_c": (0.05, 5)}, 7.0)
    truth, others = np.array([[1.0, 0.5]]), np.array([[5.0, 0.5], [0.2, 0.5], [1.3, 0.1], [1.0, 0.5]])
    expected = (((others - truth) @ ou_rows(times).T) ** 2).sum(axis=1)
    assert squared_errors(space, truth, others, llqt.Settings(times))[0] == pytest.approx(expected, rel=1e-4)


def test_a_mistaken_phase_costs_the_short_way_round():
    model = llqt.Ramsey(llqt.White, detuning=True)
    space = Space(model, {"t2": (0.1, 10), "detuning": (2.0, 2.0), "phase": (-np.pi, np.pi)}, 1.0)
    truth, others = np.array([[1, 2, np.pi - 0.1]]), np.array([[1, 2, 0.1 - np.pi], [1, 2, np.pi - 0.3]])
    across, within = squared_errors(space, truth, others, llqt.Settings(GRID))[0]
    assert across == pytest.approx(within) and within > 0


@pytest.mark.parametrize("tau_c", [0.002, 0.005])
def test_a_detuning_far_below_the_loss_rate_is_still_designed_for(tau_c):
    design = llqt.optimal_design(shifted(tau_c))
    assert design.times / [tau_c, tau_c, 1] == pytest.approx([1.08, 5.0, 0.82], rel=0.03)
    assert design.efficiency > 0.999


def by_hand(noise, design):
    """det(I)^(1/3) per shot, from differences of the coherence alone."""
    theta, w = np.array(list(noise.values.values())), noise.coherence(design.times)
    slopes = [
        type(noise)(*theta + step).coherence(design.times)
        - type(noise)(*theta - step).coherence(design.times)
        for step in 1e-5 * np.eye(3)
    ]
    rows = np.array(slopes) / 2e-5 * np.sqrt(design.weights / (1 - w**2))
    return np.linalg.det(rows @ rows.T) ** (1 / 3)


@pytest.mark.parametrize("shots", [None, 100, 10**7])
@pytest.mark.parametrize(("tau_c", "width"), [(2.0, 0.02), (2.0, 1e-4), (0.3, 0.02), (4.0, 0.005)])
def test_narrow_ranges_give_the_optimal_design_and_its_true_efficiency(tau_c, width, shots):
    noise = shifted(tau_c)
    prior = {name: (value * (1 - width), value * (1 + width)) for name, value in noise.values.items()}
    design = llqt.robust_design(type(noise), prior, shots=shots, rng=1)
    efficiency = by_hand(noise, design) / by_hand(noise, llqt.optimal_design(noise))
    assert efficiency > 0.75
    assert design.efficiency == pytest.approx(efficiency, abs=0.03)
    assert "relative to the best design for these ranges" in design.summary().notes[0]


@pytest.mark.parametrize("earlier", [None, llqt.Counts([0.3, 1.0], 500, [480, 390])])
def test_the_efficiency_for_wide_ranges_against_an_independent_optimum(earlier):
    """The optimum comes from the multiplicative algorithm, on Fisher matrices by differences."""
    shots, model = 2000, llqt.OrnsteinUhlenbeck
    design = llqt.robust_design(model, PRIOR, times=GRID, data=earlier, shots=shots, rng=1)
    draws = design.goal.space.theta(design.goal.judged).T[..., None]

    def rows(times):
        w = model(*draws).coherence(times)
        slopes = [model(*draws * (1 + step)[:, None, None]).coherence(times) - w for step in 1e-6 * np.eye(2)]
        return np.stack(slopes, -1) / 1e-6 / np.sqrt(1 - w**2)[..., None]

    def total(f, weights):
        return known + np.einsum("sci,c,scj->sij", f, shots * weights, f)

    known, every, best = 0, rows(GRID), np.full(len(GRID), 1 / len(GRID))
    if earlier:
        known = total(rows(earlier.times), earlier.shots / shots)
    for _ in range(300):
        best *= (every @ np.linalg.inv(total(every, best)) * every).sum(-1).mean(axis=0)
        best /= best.sum()
    ratios = np.linalg.det(total(rows(design.times), design.weights)) / np.linalg.det(total(every, best))
    assert design.efficiency == pytest.approx(np.exp(np.mean(np.log(ratios)) / 2), abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_a_first_round_can_be_fitted_without_its_ranges(seed):
    rng = np.random.default_rng(seed)
    noise = llqt.ShiftedLorentzian.from_times(1.0, rng.uniform(0.5, 3), rng.uniform(3, 7))
    factors = 1 + 10 ** rng.uniform(-4, 0, 3)
    prior = {name: (x / f, x * f) for (name, x), f in zip(noise.values.items(), factors, strict=True)}
    design = llqt.robust_design(type(noise), prior, shots=int(10 ** rng.uniform(2, 6)), rng=rng)
    result = llqt.fit(llqt.simulate(noise, design, 10**6, rng=rng), type(noise))
    for name, value in noise.values.items():
        assert abs(result.values[name] - value) < 4 * result.errors[name] < 0.3 * value


def test_a_design_says_when_its_settings_cannot_determine_a_parameter():
    design = llqt.robust_design(llqt.OrnsteinUhlenbeck, PRIOR, times=[1.0], rng=1)
    assert "cannot determine" in design.warnings[-1]


def test_with_much_data_the_robust_design_nears_the_optimum():
    data = llqt.simulate(OU, llqt.optimal_design(OU), 10**6, rng=1)
    robust = llqt.robust_design(llqt.OrnsteinUhlenbeck, PRIOR, times=GRID, data=data, rng=1)
    assert llqt.optimal_design(OU).assess(robust).efficiency > 0.95
    assert len(robust.times) > 2


def test_a_robust_design_for_a_real_instrument_with_pulses():
    model = llqt.Ramsey(llqt.OrnsteinUhlenbeck, detuning=True, readout=True)
    prior = PRIOR | {"detuning": (-5, 5), "phase": 0.0, "error_0": (0, 0.1), "error_1": (0, 0.1)}
    table = llqt.Settings.grid(GRID[::3], basis=["X", "Y"], pulses=[0, 2])
    design = llqt.robust_design(model, prior, times=table, rng=1)
    assert (set(design.settings.basis), set(design.settings.pulses)) == ({"X", "Y"}, {0, 2})
    assert np.isfinite(design.covariance(1000)).all()


def test_a_robust_design_says_when_the_data_contradict_the_prior():
    data = llqt.Counts([10], 10_000, [5200])
    assert (
        "contradict the prior"
        in llqt.robust_design(llqt.White, {"t2": (50, 100)}, data=data, rng=1).warnings[0]
    )
