"""One signal from two quadratures.

The readout gives z = I + iQ = z₀ + p(1) (z₁ - z₀) plus noise, so the points lie on a line. Its direction is
their first principal axis, θ = arg(Σ (z - mean z)²) / 2, and the signal is Re(z exp(-iθ)). Unlike the
magnitude |z|, that is linear in the probability, and so adds no harmonics that could imitate a revival.
"""

from __future__ import annotations

import numpy as np

from .._arrays import FloatArray
from ..experiments.quantity import Quantity
from ..experiments.settings import Settings
from .names import option
from .numbers import real
from .phases import radians
from .scatter import is_structured
from .table import Table

_THIN = 0.3
"""Points are on a line if their spread across it is below this share of that along it, whatever its cause."""


def projection(table: Table, settings: Settings) -> tuple[FloatArray, Quantity]:
    """The position of each row along the line, shape (rows,), rising towards the earliest; and that line."""
    polar = "i" not in table.columns
    first, second = (table.columns[role] for role in (("signal", "readout_phase") if polar else "iq"))
    unit = first.name.unit
    alone = f"to read one column alone, use {option('signal', first.key)}"
    if polar:
        magnitudes = real(table, "signal", unit)
        first.refuse(magnitudes < 0, f"with {second} it was taken as a magnitude, which is positive; {alone}")
        points = magnitudes * np.exp(1j * radians(table, "readout_phase"))
    elif second.name.unit != unit:
        raise ValueError(f"{first} and {second} are quadratures, so give both in the same unit")
    else:
        points = real(table, "i", unit) + 1j * real(table, "q", unit)

    centred = points - points.mean()
    centred /= np.abs(centred).max() or 1.0
    angle = float(np.angle(np.sum(centred**2)) / 2)
    if (centred[np.argmin(settings.times)] * np.exp(-1j * angle)).real < 0:
        angle += np.pi
    turned = (centred * np.exp(-1j * angle))[np.lexsort([settings.times, settings.kinds])]
    if turned.imag.std() > _THIN * turned.real.std() and is_structured(turned.imag):
        doubt = f"{first} and {second} do not lie on a line, as the two quadratures of one qubit would"
        chosen = dict(table.options.choices).keys() & {"i", "readout_phase"}
        if (first.name.role, second.name.role) != ("i", "q") and not chosen:
            raise ValueError(f"{doubt}: {alone}")
        table.notes.append(f"The {doubt}. The readout may drift, or see a third state.")
    kind = "magnitude and phase" if polar else "I and Q"
    table.notes.append(
        f"The {first} and {second} were taken as {kind}, and projected on the line through them."
    )
    along = points * np.exp(-1j * angle)
    return along.real, Quantity("projected signal", unit, angle=angle, distance=float(along.imag.mean()))
