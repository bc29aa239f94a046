"""Quadratures, contrasts, scanned phases, and columns that may hide a mixture of experiments."""

import numpy as np
import pytest

from llqt_lib import Ramsey, White, fit, read_counts, write_counts

TIMES, PHASES = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 30, 11), np.arange(8) * np.pi / 4))


def scan():
    p = 0.5 + 0.5 * np.exp(-TIMES / 12) * np.cos(0.3 * TIMES - PHASES)
    return {"wait_us": TIMES, "shots": 500, "count0": np.random.default_rng(1).binomial(500, p)}


@pytest.mark.parametrize("angle", np.linspace(0, 2 * np.pi, 7))
def test_the_projection_does_not_depend_on_the_readouts_phase(curve, angle):
    z = curve.points * np.exp(1j * angle)
    curve.check(read_counts({"time_s": curve.times, "I": z.real, "Q": z.imag}))
    for name, phases in (("Phase (deg)", np.angle(z, deg=True)), ("phase", np.angle(z))):
        curve.check(read_counts({"time_s": curve.times, "Magnitude (V)": abs(z), name: phases}))


def test_shots_beside_quadratures_get_a_note(curve):
    table = {"time_s": curve.times, "I": curve.points.real, "Q": curve.points.imag}
    assert "shots was not used" in " ".join(read_counts(table, shots=1000).notes)
    assert "shots" not in " ".join(read_counts(table).notes)


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ({"phase": PHASES}, {}),
        ({"phase": np.degrees(PHASES)}, {}),
        ({"Analysis phase (°)": np.degrees(PHASES)}, {}),
        ({"phi": PHASES / (2 * np.pi)}, {"phase_unit": "turns"}),
        ({"knob (rad)": PHASES}, {"columns": {"phase": "knob"}}),
    ],
)
def test_a_scanned_phase_is_part_of_the_setting(column, options):
    data = read_counts(scan() | column, **options)
    np.testing.assert_allclose(data.settings.pulse_phase, PHASES)
    result = fit(data, Ramsey(White, detuning=True))
    assert abs(result.values["t2"] - 12) < 4 * result.errors["t2"] < 2
    assert result.values["detuning"] == pytest.approx(0.3, abs=0.01)


def test_a_phase_of_no_clear_unit_is_refused():
    with pytest.raises(ValueError, match="--phase-unit"):
        read_counts(scan() | {"phase": PHASES / (2 * np.pi)})


def test_a_phase_scanned_under_a_voltage_is_not_the_readouts():
    volts = {"time": TIMES, "phase": PHASES, "Signal (V)": scan()["count0"] * 1e-5}
    np.testing.assert_allclose(read_counts(volts).settings.pulse_phase, PHASES)


def test_a_contrast_is_half_way_to_a_probability():
    data = read_counts({"time": [0, 1, 2], "Visibility (%)": [90, 40, 2], "error": [4, 4, 4]})
    np.testing.assert_allclose([data.values, data.errors], [[0.95, 0.7, 0.51], [0.02] * 3])
    assert data.quantity.kind == "contrast"


@pytest.mark.parametrize("counted", [True, False])
def test_a_column_that_changes_the_outcome_is_refused_and_a_repeat_is_not(counted):
    times, knob = np.tile(np.linspace(0, 30, 40), 3), np.repeat([1, 2, 3], 40)

    def table(shift, seed):
        p = 0.5 + 0.45 * np.exp(-times / 12) * np.cos((0.8 + shift * knob) * times)
        zeros = np.random.default_rng(seed).binomial(500, p)
        return {"time": times, "power": knob} | (
            {"shots": 500, "count0": zeros} if counted else {"p0": zeros / 500}
        )

    for seed in range(20):
        assert "taken as repeats" in read_counts(table(0, seed)).notes[-1]
        with pytest.raises(ValueError, match=r"--by 'power'.*--column ignore=power"):
            read_counts(table(0.1, seed))
    assert len(read_counts(table(0.1, 0), columns={"ignore": "power"})) == 120
    assert list(read_counts(table(0.1, 0), by="power")) == ["1", "2", "3"]


def test_the_plain_file_keeps_the_quantity_and_the_phase(tmp_path, curve):
    for table in (
        scan() | {"phase": PHASES},
        {"time": [0, 1], "contrast": [0.9, 0.3]},
        {"time": curve.times, "I (mV)": curve.points.real, "Q (mV)": curve.points.imag},
    ):
        data = read_counts(table)
        write_counts(data, tmp_path / "plain.csv")
        back = read_counts(tmp_path / "plain.csv")
        assert (back.quantity, back.notes) == (data.quantity, data.notes)
        np.testing.assert_equal(dict(back.settings.columns), dict(data.settings.columns))
        np.testing.assert_array_equal(back.frequencies, data.frequencies)
