"""The table in an ExperimentData of Qiskit Experiments.

Each circuit's metadata has its total delay in seconds as ``xval``, and RamseyXY's its basis as ``series``.
A parallel or batch experiment nests those of its components, with the classical bits of each.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .frames import from_frame
from .names import Choices
from .qiskit_circuits import Circuit, outcome
from .table import Options, Table

_RAMSEY = ("T2Ramsey", "RamseyXY")
"""Their two √X gates add up to a flip, so that a coherent qubit reads 1. T2Hahn's gates return it to 0."""


def from_experiment(data: Any, options: Options) -> Table:
    """One row for each qubit in each circuit, once the jobs have ended."""
    rows, kinds = [], set()
    for index, result in enumerate(data.block_for_results().data()):
        if result.get("meas_level") == 1:
            circuit = Circuit(np.asarray(result["memory"]) @ [1, 1j])
        elif "counts" in result:
            circuit = Circuit(result["counts"])
        else:
            raise ValueError(f"circuit {index} has neither counts nor I and Q: run it with meas_level 2 or 1")
        about = (data.experiment_type, data.metadata, data.experiment)
        for kind, setting, bit in _settings(*about, result.get("metadata", {}), None):
            row = setting | outcome(circuit, bit, index)
            if kind in _RAMSEY and "count0" in row:
                row["count0"] = row["shots"] - row["count0"]
                kinds.add(kind)
            rows.append(row)
    if not rows:
        raise ValueError("the ExperimentData holds no results: see its job_status() and errors()")
    table = from_frame(_columns(rows, options.choices), options.choices)
    table.notes += [
        f"In {kind}, Qiskit's outcome 1 is the +1 eigenvalue, so it was read as outcome 0."
        for kind in sorted(kinds)
    ]
    if "pulses" not in table.columns and options.pulses is None:
        raise ValueError("the number of echoes was not saved with the results: give it with pulses=N")
    return table


def _columns(rows: Sequence[Mapping[str, Any]], choices: Choices) -> dict[str, list[Any]]:
    """The columns that every row has. That of the qubit is left out if it would say nothing."""
    columns = {name: [row[name] for row in rows] for name in rows[0] if all(name in row for row in rows)}
    if len(set(columns["qubit"])) == 1 and "qubit" not in [name for _, name in choices]:
        del columns["qubit"]
    return columns


def _settings(
    kind: str,
    about: Mapping[str, Any],
    experiment: Any,
    circuit: Mapping[str, Any],
    bits: Sequence[int] | None,
) -> Iterator[tuple[str, dict[str, Any], int]]:
    """The kind of experiment, the setting and the classical bit of each qubit that a circuit measures."""
    if "composite_index" in circuit:
        for place, index in enumerate(circuit["composite_index"]):
            own = bits
            if circuit.get("composite_clbits"):
                own = [bits[bit] if bits else bit for bit in circuit["composite_clbits"][place]]
            part = None if experiment is None else experiment.component_experiment(index)
            described = about["component_types"][index], about["component_metadata"][index]
            yield from _settings(*described, part, circuit["composite_metadata"][place], own)
        return
    if kind not in (*_RAMSEY, "T2Hahn") or "xval" not in circuit:
        raise ValueError(
            f"the experiment is {kind}, and only the delays of T2Ramsey, T2Hahn and RamseyXY are known: "
            "for another Ramsey or echo experiment, give from_qiskit its counts and its delays"
        )
    setting = {
        "qubit": about.get("physical_qubits", [0])[0],
        "time_s": circuit["xval"],
        "basis": circuit.get("series", "X"),
    }
    if kind in _RAMSEY:
        setting["pulses"] = 0
    elif experiment is not None:
        setting["pulses"] = experiment.experiment_options.num_echoes
    yield kind, setting, bits[0] if bits else 0
