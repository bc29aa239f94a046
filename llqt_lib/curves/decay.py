"""The decay time of each pulse sequence, and whether it revives, with no noise assumed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from .._arrays import FloatArray, IntArray
from ..experiments.data import Data
from ..experiments.ramsey import Ramsey
from ..inference.display import Displayed, Summary, in_hertz, in_time, listed, with_error
from ..inference.fitting.fit import require_data
from ..inference.likelihood import GROSS_MISFIT
from ..physics.gaussian import White
from .carrier import Shapes
from .revival import Answer, Finding, finding
from .shape import Fitted
from .strays import Cleaned, cleaned, runs_differ
from .timing import Timing, timing, unseen_detuning, usual_fit, widening

_FEWEST_TIMES = 5
"""A stretched exponential has four numbers, so fewer times cannot test it."""
_UNKNOWN = Timing(math.nan, math.nan, 0.0, math.inf)


class Working(NamedTuple):
    """How a `Decay` was found, for plots and for the ranking of noises."""

    shapes: Shapes | None
    """None if the sequence has too few times for any fit."""
    finding: Finding
    headline: str
    notes: list[str]
    warnings: dict[str, str]
    """From a few words on each doubt to its full sentences."""
    usual: str = ""
    """The time that a plain exponential or Gaussian gives, in a sentence, if one fits."""


@dataclass(frozen=True, repr=False)
class Decay(Displayed):
    """What one pulse sequence shows. Times are in the data's unit, and frequencies are angular."""

    pulses: int
    """The number of π pulses: 0 for the free decay, 1 for the echo."""
    time: float
    """When the measured |W| first falls to 1/e: T2* without pulses. NaN if the data show no decay."""
    time_error: float
    """The standard error of `time`."""
    time_low: float
    """The lower end of its 95% interval."""
    time_high: float
    """The upper end. It is infinite if the window ends before the decay does."""
    exponent: float
    """n of the stretched exponential exp(-(t/T)ⁿ) that is nearest to the decay, or to its envelope."""
    exponent_error: float
    """The standard error of `exponent`."""
    detuning: float
    """The frequency of the fringes: zero if there are none, and not negative in one basis."""
    detuning_error: float
    """The standard error of `detuning`. Without fringes, the size of one that could be hiding."""
    revives: Answer
    """Whether |W| rises again: ``"yes"``, ``"no"`` or ``"undecided"``."""
    p_monotone: float
    """The p-value of "|W| never rises"."""
    revival_limit: float
    """The largest rise of |W| that the data allow, averaged over a tenth of the window or one fringe."""
    working: Working = field(compare=False)

    @property
    def numbers(self) -> dict[str, Any]:
        """The fields above by name, as the command's JSON has them."""
        return {spec.name: getattr(self, spec.name) for spec in fields(self) if spec.name != "working"}

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt the numbers, in full sentences."""
        return list(self.working.warnings.values())

    @property
    def revival(self) -> str:
        """Whether it revives and why, in words."""
        text = f"Does {sequence_name(self.pulses)} revive? {self.revives.capitalize()}, as "
        text += f"{self.working.finding.reason}."
        if self.pulses and self.revives == "yes":
            text += (
                " Each time is another sequence, so Markovian noise can do that too: it shows a line in the"
                " noise's spectrum, not a memory."
            )
        return text

    def summary(self) -> Summary:
        notes = [self.working.usual, *self.working.notes, self.revival]
        return Summary(self.working.headline, [], list(filter(None, notes)), self.warnings)


class Examined(NamedTuple):
    """Data, sequence by sequence."""

    data: Data
    """All the rows, as they were given."""
    decays: list[Decay]
    set_aside: IntArray
    notes: list[str]
    """Which rows were set aside, and why."""


def decay_times(data: Data, *, keep_all: bool = False, detuning: bool | None = None) -> list[Decay]:
    """T2* and the T2 of each echo or CPMG sequence, from the data alone.

    Calibration points at the end of a sweep and lone glitches are set aside, and each entry names its own
    when it is printed. Z rows are not used. Chapter 13 explains the method.

    Parameters
    ----------
    data
        The `Counts` or the `Signal` of one experiment.
    keep_all
        Set no row aside.
    detuning
        False if the drive is known to be on resonance. Any fringes are then beats.

    Returns
    -------
    list[Decay]
        One for each number of pulses, fewest first.

    Examples
    --------
    >>> import llqt_lib as llqt
    >>> truth = llqt.Ramsey(llqt.White, detuning=True).at(t2=1.0, detuning=12.0, phase=0.0)
    >>> (decay,) = decay_times(llqt.simulate(truth, np.linspace(0, 3, 60), shots=600_000, rng=1))
    >>> round(decay.time, 1), round(decay.detuning, 1), decay.revives
    (1.0, 12.0, 'no')
    """
    return examine(data, keep_all=keep_all, detuning=detuning).decays


def examine(data: Data, *, keep_all: bool = False, detuning: bool | None = None) -> Examined:
    """The work of `decay_times`, with the rows that it set aside."""
    require_data(data)
    if data.runs:
        raise ValueError(f"the data hold {data.runs} repeated experiments: give one, such as data.run(0)")
    Ramsey(White).usable(data)
    may_turn = detuning is not False and data.quantity.kind != "contrast"
    decays, aside, notes = [], [np.zeros(0, dtype=int)], []
    for pulses in np.unique(data.pulses[data.basis != "Z"]).tolist():
        rows = np.flatnonzero((data.pulses == pulses) & (data.basis != "Z"))
        if len(np.unique(data.times[rows])) < _FEWEST_TIMES:
            decays.append(_too_few(pulses))
            continue
        sequence = cleaned(data.select(rows), data, rows, may_turn, keep_all)
        decays.append(_decay(pulses, sequence))
        aside.append(rows[sequence.set_aside])
        notes += sequence.notes
    return Examined(data, decays, np.sort(np.concatenate(aside)), notes)


def time_name(pulses: int) -> str:
    """``T2*``, ``T2 (echo)`` or ``T2 (CPMG-4)``."""
    return {0: "T2*", 1: "T2 (echo)"}.get(pulses, f"T2 (CPMG-{pulses})")


def sequence_name(pulses: int) -> str:
    """``the free decay``, ``the echo`` or ``CPMG-4``."""
    return {0: "the free decay", 1: "the echo"}.get(pulses, f"CPMG-{pulses}")


def _too_few(pulses: int) -> Decay:
    found = Finding("undecided", "there are too few times to tell without a model of the noise")
    headline = f"{time_name(pulses)} needs {_FEWEST_TIMES} times or more, unless a noise is assumed"
    return _without_time(pulses, Working(None, found, headline, [], {}))


def _without_time(pulses: int, working: Working) -> Decay:
    unknown = math.nan, math.nan
    return Decay(pulses, *_UNKNOWN, *unknown, *unknown, "undecided", *unknown, working)


def _decay(pulses: int, sequence: Cleaned) -> Decay:
    shapes, trace = sequence.shapes, sequence.shapes.trace
    drifts = runs_differ(shapes.best)
    found = finding(sequence, drifts)
    if shapes.featureless:
        headline = f"{time_name(pulses)} is unknown: the data show no decay or fringe above the noise"
        return _without_time(pulses, Working(shapes, found, headline, sequence.notes, {}))

    time = Timing(*(share * trace.end for share in timing(shapes)))
    beats = shapes.best is shapes.lines and found.answer == "yes"
    nearest = shapes.best if beats or shapes.best is shapes.flawed else shapes.plain
    exponent = (
        nearest.shape.exponent,
        nearest.shape.exponent * nearest.error("log_exponent") * widening(nearest),
    )
    detuning = _detuning(shapes.best if beats or shapes.best is shapes.flexible else shapes.plain)
    headline = time_text(pulses, *time, trace.data.time_unit)
    if detuning[1]:
        headline += f", {'fringes at' if pulses else 'detuning'} {in_hertz(*detuning, trace.data.time_unit)}"
    else:
        detuning = 0.0, unseen_detuning(shapes) / trace.end
    headline += f", {'envelope ' if beats else ''}exponent {with_error(*exponent)}"
    notes = [*(_beats(shapes.best) if beats else _remarks(shapes, time)), *sequence.notes]
    working = Working(shapes, found, headline, notes, _warnings(shapes, drifts), _usual(shapes))
    return Decay(pulses, *time, *exponent, *detuning, found.answer, found.rise.p_value, found.limit, working)


def lines_of(fitted: Fitted) -> tuple[FloatArray, FloatArray]:
    """The angular frequencies of a fit's lines in the data's units, and their shares of the weight."""
    frequencies, heights = fitted.shape.values["frequencies"], np.abs(fitted.shape.values["heights"])
    frequencies = frequencies if fitted.trace.in_plane else np.abs(frequencies)
    return frequencies / fitted.trace.end, heights / (heights.sum() or 1)


def _detuning(fitted: Fitted) -> tuple[float, float]:
    """The mean frequency of the lines and its error, or zeros if the fit has no fringe."""
    if not np.ravel(fitted.shape.spreads.get("frequencies", 0))[0]:
        return 0.0, 0.0
    frequencies, shares = lines_of(fitted)
    mean = float(frequencies @ shares)
    heights = np.abs(fitted.shape.values["heights"]).sum()
    by_heights = fitted.error(
        "heights", (frequencies - mean) * np.sign(fitted.shape.values["heights"]) / heights
    )
    return mean, math.hypot(fitted.error("frequencies", shares) / fitted.trace.end, by_heights) * widening(
        fitted
    )


def time_text(pulses: int, time: float, error: float, low: float, high: float, unit: str | None) -> str:
    """``T2* = 8.5 ± 1.0 µs``, or a lower limit if the interval has no upper end."""
    if math.isnan(time):
        return f"{time_name(pulses)} is unknown"
    if high < math.inf:
        return f"{time_name(pulses)} = {in_time(time, error, unit)}"
    text = f"{time_name(pulses)} > {in_time(low, None, unit)}"
    return f"{text} (extrapolated: {in_time(time, error, unit)})" if error < time else text


def _stretched_time(fitted: Fitted) -> str:
    time = fitted.shape.time * fitted.trace.end
    return in_time(time, time * fitted.error("log_time") * widening(fitted), fitted.trace.data.time_unit)


def _beats(fitted: Fitted) -> list[str]:
    unit, (frequencies, shares) = fitted.trace.data.time_unit, lines_of(fitted)
    errors = [fitted.error("frequencies", row) * widening(fitted) for row in np.eye(len(shares))]
    lines = [
        f"{in_hertz(frequencies[j], errors[j] / fitted.trace.end or None, unit)} ({shares[j]:.0%})"
        for j in np.argsort(frequencies)
    ]
    return [
        "The coherence beats, and that time is its first fall. The envelope decays in "
        f"{_stretched_time(fitted)}. The lines are at {listed(lines)}."
    ]


def _usual(shapes: Shapes) -> str:
    if (usual := usual_fit(shapes)) is None or usual.error("log_time") * widening(usual) > 1:
        return ""
    kind = "exponential" if round(usual.shape.exponent) == 1 else "Gaussian"
    return f"A plain {kind} fits too, with {_stretched_time(usual)}."


def _remarks(shapes: Shapes, time: Timing) -> list[str]:
    """Why the error is as wide as it is."""
    notes = []
    if time.high == math.inf:
        notes.append("The window ends before the decay does, so that is a lower limit. Measure for longer.")
    if not shapes.stretched and time.high < math.inf:
        notes.append("The decay is no stretched exponential, so the time was read from a flexible curve.")
    elif unseen_detuning(shapes) and time.high < math.inf:
        notes.append(
            "There are no fringes, so the error allows for a detuning too slow to show one. On resonance "
            f"(--no-detuning) the time is {_stretched_time(shapes.best)}. The Y basis would tell."
        )
    return notes


def _warnings(shapes: Shapes, drifts: bool) -> dict[str, str]:
    warnings, name = {}, sequence_name(int(shapes.trace.data.pulses[0]))
    if drifts:
        warnings["the runs drift"] = (
            f"The repeated runs of {name} differ by more than their noise: something drifts. Pooling them "
            "shortens the decay and can imitate a revival. Analyse each on its own, with --by."
        )
    if shapes.trace.data.knows_errors and shapes.closest.dispersion > GROSS_MISFIT:
        warnings["excess scatter"] = (
            f"The points of {name} scatter {shapes.closest.dispersion**0.5:.1f} times as far as their errors "
            "say. The errors and the verdict allow for that."
        )
    return warnings
