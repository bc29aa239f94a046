"""What is chosen before a shot: the delay, the basis, the pulses, and whatever else a model reads."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import FloatArray, IntArray, durations, finite, refuse
from ..physics.pulses import pulse_counts
from ..physics.states import AXES

_BASES = sorted(AXES)


class Setting(SimpleNamespace):
    """One setting, with the attributes `time`, `basis` and `pulses` and any further columns."""

    time: float
    basis: str
    pulses: int

    def __init__(self, time: float, basis: str = "X", pulses: int = 0, **columns: Any) -> None:
        super().__init__(time=time, basis=basis, pulses=pulses, **columns)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.time,), vars(self)


class Settings:
    """A table of settings, one to a row.

    Parameters
    ----------
    times
        The total free evolution time of each row, in any one unit.
    basis
        ``"X"``, ``"Y"`` or ``"Z"``, for all rows or for each.
    pulses
        The number of π pulses (1 is a Hahn echo), for all rows or for each.
    **columns
        Further numbers or vectors that a model reads, one for each row. They become attributes.
        `Ramsey` reads `pulse_phase`, an angle φ in radians: the row then measures along cos φ X + sin φ Y.

    Examples
    --------
    >>> settings = Settings.grid([1.0, 2.0], basis=["X", "Y"])
    >>> len(settings), settings[1]
    (4, Setting(time=2.0, basis='X', pulses=0))
    """

    times: FloatArray
    basis: NDArray[np.str_]
    pulses: IntArray
    columns: dict[str, NDArray[Any]]
    """Every column but the times, by name."""

    def __init__(
        self, times: ArrayLike, basis: ArrayLike = "X", pulses: ArrayLike = 0, **columns: ArrayLike
    ) -> None:
        times = np.atleast_1d(durations("times", times))
        if times.ndim > 1 or times.size == 0:
            raise ValueError(f"times has shape {times.shape}: give a list of at least one time")
        basis = np.array(basis, dtype=str)
        if not np.isin(basis, _BASES).all():  # Capitalising a million rows takes half a second.
            basis = np.asarray(np.strings.upper(basis))
            refuse("basis", basis, ~np.isin(basis, _BASES), "it must be X, Y or Z")
        checked = {"basis": basis, "pulses": pulse_counts(pulses)}
        checked |= {name: finite(name, column) for name, column in columns.items()}
        self._fill(times, {name: per_row(name, column, len(times)) for name, column in checked.items()})

    def _fill(self, times: FloatArray, columns: dict[str, NDArray[Any]]) -> Self:
        for array in (times, *columns.values()):
            array.flags.writeable = False
        vars(self).update(columns, times=times, columns=columns)
        return self

    @classmethod
    def _unchecked(cls, times: FloatArray, columns: dict[str, NDArray[Any]]) -> Self:
        return object.__new__(cls)._fill(times, columns)

    @classmethod
    def grid(cls, times: ArrayLike, **choices: ArrayLike) -> Self:
        """Every combination of the times with the listed choices, such as ``basis=["X", "Y"]``.

        Returns
        -------
        Settings
            One row for each combination, with the time running fastest.
        """
        lists = [np.atleast_1d(values) for values in (*choices.values(), times)]
        indices = np.indices([len(values) for values in lists]).reshape(len(lists), -1)
        *columns, times = (values[index] for values, index in zip(lists, indices, strict=True))
        return cls(times, **dict(zip(choices, columns, strict=True)))

    def __getattr__(self, name: str) -> NDArray[Any]:
        raise AttributeError(f"these settings have no column {name!r}")

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Setting]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, row: int) -> Setting:
        return Setting(float(self.times[row]), **{k: v[row].tolist() for k, v in self.columns.items()})

    def __add__(self, other: Settings) -> Settings:
        return join([self, other])

    def __repr__(self) -> str:
        span = f"{self.times.min():g} to {self.times.max():g}"
        return f"<Settings: {len(self)} rows, times {span}, columns {', '.join(self.columns)}>"

    def select(self, rows: Any) -> Settings:
        """The rows that an index array, a mask or a slice picks.

        Returns
        -------
        Settings
            As many rows as were picked.
        """
        return self._unchecked(self.times[rows], {k: v[rows] for k, v in self.columns.items()})

    def at(self, times: ArrayLike) -> Settings:
        """The same rows at other times. A table of one row is repeated for each time.

        Returns
        -------
        Settings
            One row for each of `times`.
        """
        times = np.array(times, dtype=float)
        rows = np.zeros(len(times), dtype=int) if len(self) == 1 else slice(None)
        return self._unchecked(times, {k: v[rows] for k, v in self.columns.items()})

    @cached_property
    def kinds(self) -> IntArray:
        """For each row, a number that it shares with the rows that differ from it in time alone."""
        columns = {**self.columns, "basis": np.searchsorted(_BASES, self.basis)}
        return _labels(np.column_stack(list(columns.values())))

    def distinct(self) -> tuple[Settings, IntArray]:
        """The distinct settings in order of time, and the place of each row among them.

        Returns
        -------
        tuple[Settings, IntArray]
            The distinct rows, and indices into them of shape (rows,).
        """
        places = _labels(np.column_stack([self.times, self.kinds]))
        return self.select(np.unique(places, return_index=True)[1]), places

    @property
    def columns_in_use(self) -> dict[str, NDArray[Any]]:
        """The columns, less those that hold their default in every row."""
        defaults = {"basis": "X", "pulses": 0}
        return {k: v for k, v in self.columns.items() if k not in defaults or (v != defaults[k]).any()}

    @cached_property
    def azimuths(self) -> FloatArray:
        """The angle from X of the axis that each row measures: 0 for X, π/2 for Y, plus any `pulse_phase`."""
        return np.where(self.basis == "Y", np.pi / 2, 0.0) + self.columns.get("pulse_phase", 0.0)

    @cached_property
    def distinct_pulses(self) -> list[int]:
        """The distinct numbers of pulses."""
        return np.unique(self.pulses).tolist()

    @cached_property
    def distinct_bases(self) -> str:
        """The distinct bases, such as ``"XY"``."""
        return "".join(np.unique(self.basis))


class HasSettings(Protocol):
    """A design, or data."""

    settings: Settings


SettingsLike: TypeAlias = Settings | Setting | HasSettings | ArrayLike


def as_settings(given: Any, **columns: Any) -> Settings:
    """Settings from times, one setting, a table, or anything that has a table, such as a design."""
    given = getattr(given, "settings", given)
    if isinstance(given, Setting):
        row = dict(vars(given))
        given = Settings([row.pop("time")], **{name: [value] for name, value in row.items()})
    columns = {name: column for name, column in columns.items() if column is not None}
    if not isinstance(given, Settings):
        return Settings(given, **columns)
    return Settings(given.times, **(given.columns | columns)) if columns else given


def join(tables: Sequence[Settings]) -> Settings:
    """The rows of several tables, one after another."""
    shapes: list[Mapping[str, Any]] = [{k: v.shape[1:] for k, v in t.columns.items()} for t in tables]
    for other in shapes:
        if other != shapes[0]:
            raise ValueError(f"settings with the columns {[*shapes[0]]} and {[*other]} cannot be joined")
    columns = {name: np.concatenate([table.columns[name] for table in tables]) for name in shapes[0]}
    return Settings._unchecked(np.concatenate([table.times for table in tables]), columns)


def per_row(name: str, column: NDArray[Any], rows: int) -> NDArray[Any]:
    """A column with one entry for each row; a single value is repeated."""
    if column.ndim == 0:
        return np.full(rows, column)
    if len(column) != rows:
        raise ValueError(f"{name} has {len(column)} entries but there are {rows} times: give one for each")
    return column


def _labels(table: NDArray[Any]) -> IntArray:
    """Number the distinct rows of a table in lexical order."""
    order = np.lexsort(table.T[::-1])
    labels = np.empty(len(table), dtype=np.int64)
    labels[order] = np.r_[0, np.cumsum(np.diff(table[order], axis=0).any(axis=1))]
    return labels
