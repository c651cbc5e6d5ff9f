import io
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from emulator.errors import InputError
from emulator.traces import matlab_worker

GAINS = np.array([[1 + 2j, 0.5 - 1j], [-3 + 0.25j, 2j], [4, -1.5 - 1e-3j]])
BOB, EVE = GAINS.T
BY_MATLAB = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


def version_5(variables, **options):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, **options)
    return stream.getvalue()


def version_7_3(variables):
    """As MATLAB lays it out: axes reversed, text as integers, and cells as references."""

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, branch in value.items():
                write(node, field, branch)
        elif isinstance(value, list):
            held = file.require_group("#refs#")
            cells = [[write(held, f"{name}{i}", each).ref] for i, each in enumerate(value)]
            node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        else:
            value = np.atleast_2d(value).T
            data = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            node, kind = group.create_dataset(name, data=data), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


@pytest.fixture
def in_this_process(monkeypatch):
    """Starting the worker takes longer than all else here."""
    monkeypatch.setattr(
        "emulator.traces.files._matlab_arrays", lambda data, _: matlab_worker.read(data, 10**6)
    )


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize("save", [version_5, version_7_3])
@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"H": GAINS, "fs": 20e6, "site": "roof"}, {}),
        ({"eve_gain": EVE, "bob_gain": BOB[:, None]}, {}),
        ({"results": {"bob": {"gain": BOB}, "eve_gain": EVE, "note": "abc"}}, {}),
        ({"s": {"h1": BOB, "h2": EVE}}, {"columns": {"bob_gain": "s.h1", "eve_gain": "h2"}}),
        ({"log": [{"bob_gain": bob, "eve_gain": eve} for bob, eve in GAINS]}, {}),
        ({"H": GAINS.T}, {"axes": "receiver time subcarrier"}),
        ({"H": GAINS.T.reshape(2, 1, 3)}, {"axes": "receiver time subcarrier"}),
    ],
    ids=["matrix", "vectors", "struct", "mapped", "cells", "last axis dropped", "three axes"],
)
def test_variables_as_people_save_them(load, save, variables, options):
    np.testing.assert_array_equal(load(save(variables), **options), GAINS)


@pytest.mark.usefixtures("in_this_process")
def test_version_4_struct_arrays_and_plain_hdf5(load):
    np.testing.assert_array_equal(load(version_5({"H": GAINS}, format="4")), GAINS)
    packets = np.rec.fromarrays([BOB, EVE], names="bob_gain,eve_gain")
    np.testing.assert_array_equal(load(version_5({"packets": packets})), GAINS)
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["run/h"] = GAINS
    np.testing.assert_array_equal(load(stream.getvalue()), GAINS)


@pytest.mark.parametrize(
    "name",
    ["testdouble_4.2c_SOL2", "testdouble_6.1_SOL2", "testdouble_7.4_GLNX86", "testhdf5_7.4_GLNX86"],
)
@pytest.mark.usefixtures("in_this_process")
def test_files_that_matlab_itself_wrote(load, name):
    """SciPy ships them. Each holds 0:pi/4:2*pi."""
    if not (path := BY_MATLAB / f"{name}.mat").exists():
        pytest.skip("this SciPy has no test data")
    gains = load(path.read_bytes(), eve=path.read_bytes(), columns={"magnitude": "testdouble"})
    np.testing.assert_allclose(gains[:, 0], np.pi / 4 * np.arange(9))


def test_the_worker_returns_arrays_and_reasons(load):
    np.testing.assert_array_equal(load(version_5({"file": GAINS}, do_compression=True)), GAINS)
    with pytest.raises(InputError, match="holds no array of numbers"):
        load(version_7_3({"site": "roof"}))


def test_a_file_that_crashes_the_library_is_only_refused(load):
    data = bytearray(version_5({"H": GAINS}))
    data[176] = 200  # the type of the real parts, which SciPy looks up unchecked
    with pytest.raises(InputError, match="damaged"):
        load(bytes(data))


def test_what_cannot_be_read_is_named(monkeypatch):
    big = {"H": np.zeros(1_000)}
    for data in (version_5(big, do_compression=True), version_7_3(big)):
        with pytest.raises(matlab_worker.RefusalError, match="more than 5,000 bytes"):
            matlab_worker.read(data, 5_000)
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["T"] = np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])
        file["T"].attrs["MATLAB_object_decode"] = 3
    with pytest.raises(matlab_worker.RefusalError, match="writetable"):
        matlab_worker.read(stream.getvalue(), 5_000)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(matlab_worker.RefusalError, match="`mat` extra"):
        matlab_worker.read(stream.getvalue(), 5_000)
