"""Many qubits in one file, and many files."""

import h5py
import numpy as np
import openpyxl
import pytest

from llqt_lib import read_counts

CHIP = """# A simulated chip
qubit,time_us,shots,count0
q1,2,100,60
q0,1,100,90
q2,1,100,101
q1,1,100,80
q3,1,100,50,7
q1,2,100,61
"""


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_a_bad_row_fails_only_its_group(write):
    groups = read_counts(write("chip.csv", CHIP), by="qubit", pulses=1)
    assert list(groups) == ["q1", "q0"]
    assert "row 5" in groups.failed["q2"] and "row 7" in groups.failed["q3"]
    data = groups["q1"]
    assert (data.zeros.tolist(), data.row_names.tolist()) == ([60, 80, 61], [3, 6, 8])
    assert (data.pulses == 1).all()


def test_a_fault_of_the_whole_file_is_raised(write):
    with pytest.raises(ValueError, match="no column 'run' to group by"):
        read_counts(write("chip.csv", CHIP.replace(",7", "")), by="run")


def test_files_are_groups_or_are_joined(write, tmp_path):
    paths = [write("a/x.csv", "time_us,p0\n1,0.9\n"), write("b/x.csv", "time_ns,p0\n500,0.8\n")]
    groups = read_counts([*paths, tmp_path / "gone.csv"], by="file")
    assert list(groups) == ["a/x.csv", "b/x.csv"] and len(groups.failed) == 1
    data = read_counts(paths)
    assert (data.times.tolist(), data.row_names.tolist()) == ([1, 0.5], ["a/x.csv:2", "b/x.csv:2"])


def test_signals_are_joined_in_their_own_units(curve):
    halves = [slice(0, 20), slice(20, 60)]
    curve.check(
        read_counts([{"time_s": curve.times[h], "Signal (V)": curve.volts[h]} for h in halves]), 1e-12
    )
    early, late = (
        read_counts({"time_s": curve.times[h], "I": curve.points[h].real, "Q": curve.points[h].imag})
        for h in halves
    )
    curve.check(early + late, 2e-3)
    with pytest.raises(ValueError, match="different scales"):
        early + read_counts({"time_s": curve.times, "p0": np.full(60, 0.5)})


def test_a_row_of_totals_is_no_qubit(write):
    groups = read_counts(write("chip.csv", CHIP + "Total,8,600,442\n"), by="qubit")
    assert list(groups) == ["q1", "q0"] and "row 9" in groups.failed["Total"]


def test_a_file_with_no_rows_is_named(write):
    files = [write("chip.csv", CHIP), write("empty.csv", "qubit,time_us,shots,count0\n")]
    assert "no row of data" in read_counts(files, by="qubit").failed["empty.csv"]


@pytest.mark.parametrize("name", ["chip.npz", "chip.h5"])
@pytest.mark.parametrize(
    ("dead", "cause"),
    [(np.zeros(60), "never vary"), (np.arange(50.0), "another shape"), (np.full(60, np.nan), "is empty")],
)
def test_a_dead_qubit_among_arrays_is_named(curve, tmp_path, name, dead, cause):
    path, qubits = tmp_path / name, {"q0": curve.volts, "q1": dead, "q2": curve.volts}
    if name.endswith("npz"):
        np.savez(path, time_s=curve.times, **qubits)
    else:
        with h5py.File(path, "w") as file:
            file.update({"time_s": curve.times, "fridge/stages": [4.0, 0.8, 0.02]})
            file.update({f"{qubit}/response": values for qubit, values in qubits.items()})
    groups = read_counts(path, by="qubit")
    assert (list(groups), list(groups.failed)) == (["q0", "q2"], ["q1"])
    assert cause in groups.failed["q1"]
    curve.check(groups["q2"])
    assert list(read_counts([path], by="file").failed) == [f"{name}:q1"]


def test_a_formula_with_no_value_fails_only_its_group(tmp_path):
    book = openpyxl.Workbook()
    for row in (["qubit", "time", "p0"], ["a", 1, 0.9], ["b", 1, "=C2"], ["a", 2, 0.7], ["=A3", 2, 0.6]):
        book.active.append(row)
    book.save(tmp_path / "chip.xlsx")
    groups = read_counts(tmp_path / "chip.xlsx", by="qubit")
    assert list(groups) == ["a"] and groups["a"].values.tolist() == [0.9, 0.7]
    assert "cell C3" in groups.failed["b"]
    assert ["no stored value" in message for message in groups.failed.values()] == [True, True]


def test_a_file_with_no_phase_joins_a_scan_at_phase_zero():
    scan = {"time_us": 1.0, "phase (deg)": [0, 90], "p0": [0.9, 0.5]}
    data = read_counts([scan, {"time_us": [2.0], "p0": [0.8]}])
    assert data.settings.pulse_phase == pytest.approx([0, np.pi / 2, 0])
    with pytest.raises(ValueError, match="2 differs from 1 in its unit of time"):
        read_counts([scan, {"time": [2.0], "p0": [0.8]}])
