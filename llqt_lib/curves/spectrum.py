"""The noise spectrum from a family of decays, with no model of the noise.

It inverts Γ(t) = ∫ dω S(ω) F(ω, t), and then finds the frequencies at which the data measure S, and those at
which they only bound it. Chapter 15 goes through the steps.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from .._arrays import BoolArray, FloatArray, finite
from ..experiments.data import Data
from ..experiments.ramsey import Ramsey, spans_plane
from ..experiments.settings import Settings, SettingsLike, as_settings
from ..experiments.units import symbol
from ..inference.display import Displayed, Summary, draw, in_hertz, in_time
from ..inference.fitting.fit import fit, require_data
from ..physics.gaussian import White
from .decay import examine, sequence_name
from .spectrum_fit import Inversion, Problem, averaged
from .spectrum_model import CARRIER, FEWEST_TIMES, Decays, main_peak
from .spectrum_search import gaussian_test, inverted

_BAND = 1.96
"""Standard deviations on each side of a 95% band."""
_DETECTED = 3.0
"""S counts as measured where the octave around it changes the data by this many errors. Elsewhere, the
bound adds as much to the estimate."""
_WIDEST = 4.0
"""A band wider than this factor is no longer normal in ln S, and is given as a bound."""
_BEYOND = 2.0
"""Bounds are given for up to this factor beyond the measured frequencies."""
_FADED = 3.0
"""Beyond this Γ a row keeps a twentieth of its signal, and its frequency no longer counts as seen."""
_STRAY = 4.0
"""A row that was set aside comes back if the other rows predict it within this many errors."""
_SLOWEST = 1e-3
"""Fringes that turn by less than this over the whole window were held at zero."""
_SHOWN = 12


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Displayed):
    """The two-sided spectrum S(ω), with C(s) = ∫ dω/2π S(ω) exp(iωs), in the data's unit of time."""

    omega: FloatArray
    """Ascending angular frequencies, evenly spaced in their logarithm, over the range that the data see."""
    spectrum: FloatArray
    """The estimate of S at each frequency."""
    low: FloatArray
    """The lower edge of the 95% band. It is zero where the data only bound S."""
    high: FloatArray
    """The upper edge of that band, or the bound."""
    data: Data
    """The rows that were used."""
    p_value: float
    """How often Gaussian noise with this spectrum leaves residuals as large, or as patterned."""
    notes: list[str]
    """Remarks on the data and on what was assumed."""
    warnings: list[str]
    """Every reason to doubt the spectrum."""
    working: tuple[int, FloatArray] = field(compare=False)
    """What `predict` needs: how finely the knots were split, and the best vector."""

    def predict(self, times: SettingsLike) -> FloatArray:
        """The probability of outcome 0 that the spectrum gives, for sequences that were measured.

        Returns
        -------
        FloatArray
            p(0), of shape (rows,), with each sequence's own amplitude, offset and fringes.
        """
        settings = as_settings(times)
        if unknown := set(settings.distinct_pulses) - set(self.data.settings.distinct_pulses):
            raise ValueError(
                f"no rows have pulses = {min(unknown)}, so the amplitude of that sequence is unknown"
            )
        if "Z" in settings.distinct_bases:
            raise ValueError("a spectrum predicts the X and Y bases only")
        split, theta = self.working
        return Decays(self.data.settings, settings, split).signal(theta)[0]

    def plot(self, ax: Any = None) -> Any:
        """Draw the spectrum with its band, and the measured decays with those that it predicts.

        Returns
        -------
        matplotlib.figure.Figure
            Two panels, on the two axes of `ax` if that is given.
        """
        return draw(self, ax)

    def summary(self) -> Summary:
        """The spectrum at about a dozen frequencies, its peaks among them.

        Returns
        -------
        Summary
            One row for each of those frequencies.
        """
        unit, size = self.data.time_unit, len(self.omega)
        peaks = 1 + np.flatnonzero((np.diff(np.sign(np.diff(self.spectrum))) < 0) & (self.low[1:-1] > 0))
        table = [["frequency", f"S(ω) {symbol(-1, unit)}".strip(), "95% band"]]
        for i in np.union1d(np.linspace(0, size - 1, _SHOWN).round().astype(int), peaks):
            estimate = [f"{self.spectrum[i]:.3g}", f"{self.low[i]:.3g} to {self.high[i]:.3g}"]
            table.append(
                [
                    in_hertz(self.omega[i], None, unit),
                    *(estimate if self.low[i] else [f"< {self.high[i]:.2g}", ""]),
                ]
            )
        title = "Two-sided spectrum of the qubit's angular frequency; white noise has T2 = 2/S"
        return Summary(title, table, self.notes, self.warnings)


def noise_spectrum(
    data: Data, t1: float | Literal["fit"] | None = None, *, detuning: bool = True, keep_all: bool = False
) -> Spectrum:
    """The spectrum of Gaussian dephasing noise, from any mix of Ramsey, echo and CPMG decays.

    Each sequence has its own amplitude, offset and sign, and may have fringes. Pulses are taken to be
    instantaneous, and to lose the same share of the signal at every time.

    Parameters
    ----------
    data
        The `Counts` or the `Signal` of one experiment.
    t1
        The relaxation time, or ``"fit"`` to find it from the Z rows. Without it, relaxation shows in the
        spectrum as a floor of 1/T1.
    detuning
        False if the drive is known to be on resonance. Any fringes are then beats.
    keep_all
        Do not set calibration points and glitches aside.

    Returns
    -------
    Spectrum
        `omega`, `spectrum`, `low` and `high` all have the shape (frequencies,).

    Examples
    --------
    >>> import llqt_lib as llqt
    >>> plan = llqt.Settings.grid(np.linspace(0.2, 6, 30), pulses=[1, 4, 16])
    >>> found = noise_spectrum(llqt.simulate(llqt.White(t2=2.0), plan, shots=900_000, rng=1))
    >>> np.median(found.spectrum).round(1), found.warnings
    (np.float64(1.0), [])
    """
    require_data(data)
    if data.runs:
        raise ValueError(f"the data hold {data.runs} repeated experiments: give one, such as data.run(0)")
    relaxation, notes = _relaxation(data, t1)
    examined = examine(data, keep_all=keep_all, detuning=detuning)
    notes += [] if t1 == "fit" or "Z" not in data.basis else ["The rows in the Z basis are not used."]
    strays, used = examined.set_aside, data.basis != "Z"
    while True:
        rows = data.select(used & ~np.isin(np.arange(len(data)), strays)).merged()
        problem, inversions = inverted(rows, relaxation, examined.decays)
        # A narrow line makes a dip that looks like a glitch, but the other sequences see it too.
        expected = Decays(rows.settings, data.settings, problem.model.split).signal(inversions[0].theta)[0]
        missed = np.abs(data.frequencies - expected)[strays] > _STRAY * problem.errors.max()
        if missed.all():
            break
        strays = strays[missed]
    if len(strays):
        notes.append(f"Set aside as calibration points or glitches: {data.naming(strays)}.")

    model, best = problem.model, inversions[0]
    p_value, warnings = gaussian_test(rows, problem, best)
    seen, *band = _band(rows.settings, problem, inversions)
    if not band[1][seen].any():
        warnings.append("These data only bound the spectrum: they do not measure it at any frequency.")
    if model.sequences[0] < 0:
        notes.append(
            f"Sequences with fewer than {FEWEST_TIMES} times share one amplitude and offset, the odd and the "
            "even ones apart. Any signal that their pulses lose is then taken for noise."
        )
    warnings += _fringes(rows, model, best.theta, notes)
    estimate, low, high = (values[seen] / model.end for values in band)
    notes = [*data.notes, *notes]
    return Spectrum(
        model.knots[seen], estimate, low, high, rows, p_value, notes, warnings, (model.split, best.theta)
    )


def _relaxation(data: Data, t1: float | str | None) -> tuple[tuple[float, float], list[str]]:
    """1/T1 with its error, and a note on it."""
    if t1 is None:
        return (0.0, 0.0), [
            "Relaxation is part of this spectrum, as a floor of 1/T1. Give t1 to take it out."
        ]
    if isinstance(t1, str) and t1 == "fit":
        if "Z" not in data.basis:
            raise ValueError("fitting t1 needs rows in the Z basis, and there are none: give the time itself")
        result = fit(
            data.select(data.basis == "Z"),
            Ramsey(White, relaxation=True, thermal=True, readout=True),
            fixed={"t2": 1},
        )
        time, error = result.values["t1"], result.errors["t1"]
        if not error < time:
            raise ValueError("the Z rows do not determine t1: give the time itself")
        return (1 / time, error / time**2), [
            f"T1 = {in_time(time, error, data.time_unit)}, from the Z rows, is taken out."
        ]
    if np.ndim(t1) or not (time := float(finite("t1", t1))) > 0:
        raise ValueError(f"t1 is {t1}: it must be one positive time, or 'fit'")
    return (1 / time, 0.0), [f"Relaxation with T1 = {in_time(time, None, data.time_unit)} is taken out."]


def _band(
    settings: Settings, problem: Problem, inversions: list[Inversion]
) -> tuple[BoolArray, FloatArray, FloatArray, FloatArray]:
    """Which knots the data see, and at every knot S and the ends of its band."""
    model, theta = problem.model, inversions[0].theta
    mean, error = (values[: model.size] for values in averaged(inversions))
    # What a rise of S over one octave does to the data, less what the carriers could do as well.
    slopes = model.signal(theta)[1] / problem.errors[:, None]
    octaves = np.abs(np.log2(model.knots[:, None] / model.knots)) <= 0.5
    rises, others = slopes[:, : model.size] @ octaves, slopes[:, model.size :] * problem.widths
    shared = others.T @ rises
    imitated = np.sum(shared * np.linalg.solve(others.T @ others + np.eye(len(shared)), shared), axis=0)
    least = _DETECTED / np.sqrt((np.sum(rises**2, axis=0) - imitated).clip(1e-30))

    estimate, low, high = (np.exp(mean + side * _BAND * error) for side in (0, -1, 1))
    measured = (estimate > least) & (high < _WIDEST * low)
    # However the rest of the spectrum lies, one octave alone cannot cause more decay than a row shows.
    attenuation, peaks = model.attenuation(theta), main_peak(settings)
    allowed = attenuation + _DETECTED * model.times / np.abs(2 * slopes[:, model.size + 1]).clip(1e-30)
    ceiling = 1 / np.max(model.filters @ octaves / allowed[:, None].clip(1e-30), axis=0)
    bound = np.maximum(estimate + least, np.minimum(high, ceiling))

    peaks = peaks[(settings.times > 0) & (attenuation <= max(_FADED, attenuation[settings.times > 0].min()))]
    seen = (model.knots * np.exp(model.step) > peaks.min()) & (model.knots < peaks.max() * np.exp(model.step))
    if (found := model.knots[seen & measured]).size:
        seen &= (model.knots * _BEYOND > found[0]) & (model.knots < found[-1] * _BEYOND)
    return seen, estimate, np.where(measured, low, 0.0), np.where(measured, high, bound)


def _fringes(data: Data, model: Decays, theta: FloatArray, notes: list[str]) -> list[str]:
    """Note the frequency of any fringes, and warn if they might be beats."""
    warnings = []
    for pulses, frequency in zip(model.sequences, theta[model.size + 2 :][3::CARRIER], strict=True):
        if abs(frequency) > _SLOWEST:
            hertz = in_hertz(frequency / model.end, None, data.time_unit)
            text = f"The fringes of {sequence_name(pulses)}, at {hertz}, are read as a detuning."
            if spans_plane(data.settings.azimuths[data.pulses == pulses]):
                notes.append(text)
            else:
                warnings.append(
                    f"{text} In one basis, static beating or a strong fluctuator looks the same, and no "
                    "Gaussian noise explains those. The Y basis would tell."
                )
    return warnings
