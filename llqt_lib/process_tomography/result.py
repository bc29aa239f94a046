"""The result of tomography."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..experiments.units import symbol
from ..inference.display import Displayed, Summary, draw, p_clause, with_error
from ..inference.fitting.result import FitResult
from ..inference.likelihood import SIGNIFICANT
from ..physics.master_equation import MasterEquation, piecewise
from .errors import Rates
from .snapshots import one_qubit_maps
from .steps import Interval


@dataclass(frozen=True, repr=False, eq=False)
class TomographyResult(Displayed):
    """The best Lindbladian, the generator between each two snapshots, and what they say together."""

    lindblad: FitResult
    """The fit of a constant generator. Its `p_value` says whether one will do."""
    rates: Rates
    """The canonical rates of that generator."""
    intervals: list[Interval]
    """The steps between neighbouring times."""
    non_markovian: str
    """``"yes"``, ``"no"`` or ``"undecided"``: whether the snapshots rule out a CP-divisible evolution."""
    p_divisible: float
    """How often noise alone gives as strong a sign of memory anywhere. It is at least 0.001."""
    spam: dict[str, float]
    """`error_0`, `error_1` and `prep_error`, in the gauge that `notes` states."""
    notes: list[str]
    """What was assumed, such as the gauge."""
    warnings: list[str]
    """Every reason to doubt the results."""

    @property
    def t1(self) -> float:
        """The decay time of Z in the Lindblad fit; for two qubits, of the first."""
        return self._lifetime([3])

    @property
    def t2(self) -> float:
        """The mean decay time of X and Y in the Lindblad fit; for two qubits, of the first."""
        return self._lifetime([1, 2])

    def _lifetime(self, axes: list[int]) -> float:
        model: Any = self.lindblad.model
        generator = one_qubit_maps(model.equation(self.lindblad.values).generator(), model.qubits)[0]
        rate = -float(generator[axes, axes].mean())
        return 1 / rate if rate > 0 else np.inf

    @property
    def equation(self) -> MasterEquation:
        """The piecewise-constant master equation, from zero up to the first interval with no generator."""
        known = np.cumprod([np.isfinite(part.rates).all() for part in self.intervals]).sum()
        if self.intervals[0].start > 0 or not known:
            raise ValueError("no generator is known from t = 0 on: see the warnings")
        edges = np.array([0, *(part.end for part in self.intervals[:known])])
        return piecewise(np.array([part.generator for part in self.intervals[:known]]), edges)

    def plot(self, ax: Any = None) -> Any:
        """Draw the rates against time.

        Returns
        -------
        matplotlib.figure.Figure
            One panel, on `ax` if that is given.
        """
        return draw(self, ax)

    def summary(self) -> Summary:
        """The table of rates, the test of the Lindblad model and the verdict.

        Returns
        -------
        Summary
            One row for each interval, and one for the Lindblad fit.
        """
        time, rate = (symbol(power, self.lindblad.data.time_unit) for power in (1, -1))
        count = len(self.rates.values)
        shown = [0, 1, 2] if count == 3 else [0, count - 3, count - 2, count - 1]
        rows = [(f"{part.start:g} to {part.end:g}", part.rates, part.errors) for part in self.intervals]
        table = [[f"time ({time})" if time else "time", *(f"rate {i + 1}" for i in shown)]] + [
            [label, *("none" if np.isnan(values[i]) else with_error(values[i], errors[i]) for i in shown)]
            for label, values, errors in [*rows, ("Lindblad fit", *self.rates)]
        ]
        fitted = self.lindblad
        test = f"deviance {fitted.deviance:.1f} for {fitted.degrees_of_freedom} degrees of freedom"
        test += f", {p_clause(fitted.p_value)}"
        lindblad = (
            f"The Lindblad model is {'rejected' if fitted.p_value < SIGNIFICANT else 'not rejected'}: {test}."
        )
        if count == 3:
            t1, t2 = (f"{lifetime:.3g} {time}".strip() for lifetime in (self.t1, self.t2))
            omega = (with_error(fitted.values[f"omega_{a}"], fitted.errors[f"omega_{a}"]) for a in "xyz")
            turn = f"({', '.join(omega)}) {symbol(-1, fitted.data.time_unit, True)}".rstrip()
            lindblad += f" It has T1 = {t1}, T2 = {t2} and ω = {turn}."
        title = f"Canonical rates ({rate})" if rate else "Canonical rates"
        return Summary(f"{title}, as coefficients of σρσ - ρ", table, [lindblad, *self.notes], self.warnings)
