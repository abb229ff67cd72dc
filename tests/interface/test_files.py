"""MAT files as MATLAB, Octave and SciPy write them, and the format of `savemat`."""

import io
import os
import struct
import tracemalloc
from pathlib import Path

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from interface_cases import assert_values, plain, with_algebraic_states, with_derivative
from numpy.testing import assert_array_equal

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parents[1] / "data"
OCTAVE = DATA / "octave"
CIRCUIT = {
    "A": [[0.0, 1], [-1, -4]],
    "B": [[0.0], [1]],
    "C": [[1.0, 0]],
    "D": [[0.0]],
    "E": [[0.5, 0], [0, 0]],
}
LAG = {"A": -1.0, "B": 1.0, "C": 1.0}
M, K = np.diag([1.0, 2]), np.array([[4.0, -1], [-1, 1]])
MASSES = {"M": M, "K": K, "B": [[0.0], [1]], "C": [[1.0, 0]]}


def saved(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file


def load(variables, **keywords):
    return cd.loadmat(saved(variables), **keywords)


def assert_circuit(G):
    for got, want in zip(G.descriptor, CIRCUIT.values(), strict=True):
        assert_array_equal(got, np.array(want), strict=True)


def masses(damping):
    return lambda s: np.linalg.inv(M * s * s + damping * s + K)[0, 1]


def element(code, data, order="<"):
    return struct.pack(order + "2I", code, len(data)) + data + bytes(-len(data) % 8)


def matlab_object(name):
    """Return an `ss` object as MATLAB stores it: a handle, without a shape."""
    handle = saved({"x": np.ones((6, 1), np.uint32)}).getvalue()[128:]
    texts = b"".join(element(1, text) for text in (name, b"MCOS", b"ss"))
    return element(14, element(6, struct.pack("<2I", 17, 0)) + texts + handle)


@pytest.mark.parametrize(
    "name",
    "version_4 version_6 version_7 sparse_4 sparse_6 sparse_7 struct_6 struct_7".split()
    + ["unpacked_object"],
)
def test_files_from_octave(name):
    G = cd.loadmat(OCTAVE / name)
    assert_circuit(G)
    assert G.dt == 0.25
    if name.startswith("struct"):
        assert (G.name, G.input_labels, G.output_labels) == ("RC", ["u"], ["vé"])
        assert "['θ', 'x[1]']" in str(G)


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csc_array])
@pytest.mark.parametrize("names", ["ABCDE", "abcde", "AbcdE", "ABCDe"])
def test_files_from_scipy(names, kind, options):
    variables = {name: kind(X) for name, X in zip(names, CIRCUIT.values(), strict=True)}
    G = cd.loadmat(saved(variables | {"w": np.arange(5), "source": "text"}, **options))
    assert_circuit(G)
    assert G.dt == 0


def test_big_endian_file():
    def scalar(name, x):
        parts = (6, struct.pack(">2I", 6, 0)), (5, struct.pack(">2i", 1, 1)), (1, name)
        body = b"".join(element(*part, ">") for part in (*parts, (9, struct.pack(">d", x))))
        return element(14, body, ">")

    head = b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI"
    G = cd.loadmat(io.BytesIO(head + scalar(b"A", -2) + scalar(b"B", 3) + scalar(b"C", 1)))
    assert_values(G, lambda s: 3 / (s + 2))


def test_integers_do_not_wrap():
    G = load({"A": np.int8(-100), "B": np.uint8(200), "C": True, "D": np.uint16(3)})
    assert_values(-G, lambda s: -200 / (s + 100) - 3)


@pytest.mark.parametrize("D", [{}, {"D": []}, {"D": 0}, {"d": np.ones((1, 7))}])
@pytest.mark.parametrize("E", [{}, {"E": []}, {"e": 0.3}, {"E": "text"}])
def test_missing_feedthrough_and_mass(D, E):
    P = plain(0, 3, 2, 2, feedthrough=False)
    assert_values(load({"A": P.A, "B": P.B, "C": P.C} | D | E), P)


def test_flat_vectors_that_scipy_saved_as_rows():
    G = load({"A": -np.eye(2), "B": [1, 2], "C": np.eye(2), "D": [3, 4]})
    assert_values(G, lambda s: [[1 / (s + 1) + 3], [2 / (s + 1) + 4]])


@pytest.mark.parametrize(
    ("extra", "dt"),
    [
        ({"Ts": 0.1}, 0.1),
        ({"dt": np.uint8(2)}, 2.0),
        ({"TS": -1}, True),
        ({"ts": 0.0}, 0),
        ({"Ts": []}, 0),
        ({"Ts": 0.1, "dt": 0.1}, 0.1),
        ({"ts": np.arange(9.0)}, 0),
    ],
)
def test_timebase(extra, dt):
    assert repr(load(LAG | extra).dt) == repr(dt)


def test_keywords_supply_and_override():
    G = load(
        {"A": -1, "B": 2, "D": 5, "Ts": -3, "Name": "old"}, C=3, D=0, dt=0, name="G", input="f"
    )
    assert_values(G, lambda s: 6 / (s + 1))
    assert (G.dt, G.name, G.input_labels) == (0, "G", ["f"])


def test_parameters_that_are_named_like_matrices():
    assert_circuit(load(CIRCUIT | dict.fromkeys("abcdemk", 2.0) | {"K": [[1, 2]], "p": {"A": 3}}))
    with pytest.warns(UserWarning, match="d = 0.5 in the file is taken for D"):
        assert load(LAG | {"d": 0.5}).D == 0.5
    with pytest.warns(UserWarning, match="M is a mass matrix, pass it as E="):
        load({"A": -K, "B": M, "C": M, "M": M})


def test_sampling_time_outside_the_struct():
    with pytest.warns(UserWarning, match="Ts = 0.1 lies outside the struct plant"):
        assert load({"plant": LAG, "Ts": 0.1}).dt == 0
    assert load({"plant": LAG | {"Ts": 2}, "Ts": 0.1}).dt == 2


def test_choice_among_models():
    plants = np.array([(-3, 1, 1), (-4, 1, 1)], dtype=[(name, object) for name in "ABC"])
    variables = LAG | {"data": {"plant": LAG | {"A": -2}, "t": 1}, "plants": plants}
    with pytest.raises(
        ValueError, match=r"several models: A, data.plant, plants\(1\), .*variable="
    ):
        load(variables)
    for variable, pole in {"A": -1, "data": -2, "data.plant": -2, "plants(2)": -4}.items():
        assert load(variables, variable=variable).A == pole
    assert cd.loadmat(OCTAVE / "two_models.mat", variable="other").dt is True
    assert load(LAG | {"a": -5, "b": 1, "c": 1}, variable="a").A == -5


def test_second_order_models():
    G = cd.loadmat(OCTAVE / "second_order.mat")
    assert_values(G, masses(0.1 * K))
    assert_values(load(MASSES), masses(0))
    assert_values(load({"model": {x.lower(): X for x, X in MASSES.items()} | {"d": M}}), masses(M))
    assert_values(load(MASSES | {"E": scipy.sparse.csc_array(M), "A": 0.01}), masses(M))
    assert_values(load(MASSES | {"E": M, "D": 3}), lambda s: masses(M)(s) + 3)
    assert_values(load(MASSES | {"C": [], "Cv": [[1, 0]]}), lambda s: s * masses(0)(s))
    assert_values(load(MASSES | {"C": K}, D=K, C=[1, 0]), masses(K))


def test_matrices_beside_objects():
    with pytest.warns(UserWarning, match="A is taken, and not sys.*variable='sys'"):
        assert cd.loadmat(OCTAVE / "beside_object.mat").A == -2
    assert cd.loadmat(OCTAVE / "beside_object.mat", variable="sys").A == -1
    # These objects have no data, so they cannot have been loaded.
    data = saved(CIRCUIT).getvalue()
    both = data[:128] + matlab_object(b"G") + matlab_object(b"K") + data[128:]
    with pytest.warns(UserWarning, match="A is taken, and not G, K"):
        assert_circuit(cd.loadmat(io.BytesIO(both)))
    assert_circuit(cd.loadmat(io.BytesIO(both), variable="A"))


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (OCTAVE / "two_models.mat", "several models: plant, other.*variable='plant'"),
        (OCTAVE / "text.mat", "Octave's text format"),
        (OCTAVE / "binary.mat", "Octave's own binary format"),
        (OCTAVE / "hdf5.mat", "HDF5"),
        (OCTAVE / "ascii.mat", "no MAT file"),
        (saved({}).getvalue() + matlab_object(b"G"), "the data of its objects are missing"),
        (b"", "empty"),
        (saved({"x": 1, "y": 2}).getvalue(), "no model.*variables are: x, y"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_say_how_to_save(file, message):
    with pytest.raises(ValueError, match=message) as caught:
        cd.loadmat(io.BytesIO(file) if isinstance(file, bytes) else file)
    assert "save" in str(caught.value)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"A": 1, "B": 1}, r"no C.*loadmat\(file, C=\.\.\.\)"),
        (LAG | {"Ts": 0.1, "dt": 0.2}, "Ts = 0.1 and dt = 0.2"),
        (LAG | {"Ts": -3}, "Ts = -3"),
        (LAG | {"InputDelay": 0.5}, "time delay"),
        (LAG | {"A": np.ones((2, 2, 2))}, "save one model"),
        ({"num": [], "den": [1, 2]}, "without coefficients"),
        (LAG | {"A": 1j}, "A has complex entries"),
        (CIRCUIT | {"E": 2.0}, "E must be 2×2"),
        (MASSES | {"C": K}, "damping or the output"),
        (LAG | {"DescriptorFormat": 2}, "format 2.*upgrade"),
    ],
)
def test_unclear_contents(variables, message):
    with pytest.raises(ValueError, match=message):
        load(variables)


def test_wrong_arguments(tmp_path):
    with pytest.raises(FileNotFoundError):
        cd.loadmat(tmp_path / "absent")
    with pytest.raises(ValueError, match="no model in the variable 'plant'"):
        load(LAG, variable="plant")
    with pytest.raises(TypeError, match="file must be a path"):
        cd.savemat(cd.dss(1), "model.mat")
    with open(OCTAVE / "version_7.mat") as file, pytest.raises(TypeError, match="'rb'"):
        cd.loadmat(file)


@pytest.mark.parametrize("name", ["version_4", "sparse_6", "struct_6", "version_7"])
def test_file_that_is_cut_inside_a_variable(name):
    data = (OCTAVE / f"{name}.mat").read_bytes()
    for length in (3, 50, 139, len(data) // 2 + 1, len(data) - 1):
        with pytest.raises(ValueError, match="damaged"):
            cd.loadmat(io.BytesIO(data[:length]))


def test_own_file_is_never_misread_after_damage():
    data = (DATA / "format_1.mat").read_bytes()
    for length in range(129, len(data)):
        with pytest.raises(ValueError, match="damaged"):
            cd.loadmat(io.BytesIO(data[:length]))
    want = str(cd.loadmat(io.BytesIO(data)))
    for k in range(128, len(data), 3):
        try:
            G = cd.loadmat(io.BytesIO(data[:k] + bytes([data[k] ^ 4]) + data[k + 1 :]))
        except ValueError as error:
            assert "damaged" in str(error)
        else:
            assert str(G) == want


@pytest.mark.parametrize("name", ["sparse_6", "struct_6"])
def test_damage_without_a_checksum_never_crashes(name):
    data, refused = (OCTAVE / f"{name}.mat").read_bytes(), 0
    for k in range(128, len(data), 4):
        try:
            cd.loadmat(io.BytesIO(data[:k] + bytes([data[k] ^ 8]) + data[k + 1 :]))
        except (ValueError, UserWarning):
            refused += 1
    assert refused > len(data) / 16


@pytest.mark.parametrize("variables", [{"A": 10**6}, {"E": 10**6}, {"M": 6000, "K": 6000}])
def test_size_is_checked_before_anything_is_dense(variables):
    matrices = {name: scipy.sparse.eye_array(n, format="csc") for name, n in variables.items()}
    file = saved((LAG if "K" not in variables else {"B": 1, "C": 1}) | matrices)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit of 10,000"):
            cd.loadmat(file)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "G",
    [
        cd.dss(plain(0, 2, 2, 1, True), name="Ω plant 🚀", inputs="f ", outputs=["θ", "long name"]),
        with_algebraic_states(plain(0, 2, 2, 1, 1), states=["a.x", "b", "c", "d"]),
        with_derivative(plain(0, 2, 1, 2, 1e-9)),
        cd.dss(-1, 1, 1, 0, dt=None),
        cd.dss(-1, 1, 1, 0).sample(0.1, name="P0.1"),
        cd.dss([[1, 2]]),
        cd.dss(0, dt=0),
        cd.dss(np.zeros((2, 0))),
        cd.dss(np.zeros((0, 0))),
        cd.dss(-np.eye(2), np.zeros((2, 0)), np.ones((3, 2)), 0),
        cd.dss(-1, [[1, 2]], np.zeros((0, 1)), 0),
    ],
)
def test_round_trip(G, tmp_path):
    cd.savemat(tmp_path / "G.mat", G)
    H = cd.loadmat(str(tmp_path / "G.mat"))
    for got, want in zip(H.descriptor, G.descriptor, strict=True):
        assert_array_equal(got, want, strict=True)
    assert H.dt == G.dt and (H.dt is True) == (G.dt is True)
    assert str(H).replace("dt = 1.0", "dt = 1") == str(G) and H.state_labels == G.state_labels
    assert os.listdir(tmp_path) == ["G.mat"]


def test_first_format_can_be_read_and_is_still_written():
    G = cd.loadmat(DATA / "format_1.mat")
    assert_circuit(G)
    assert (G.dt, G.name, G.output_labels, G.state_labels) == (0.25, "RC", ["θ"], ["charge"])
    assert "['v', 'i']" in str(G)
    file = io.BytesIO()
    cd.savemat(file, G)
    new, old = scipy.io.loadmat(file), scipy.io.loadmat(DATA / "format_1.mat")
    del new["__header__"], old["__header__"]
    assert repr(new) == repr(old)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_failed_save_leaves_the_old_file(failure, tmp_path, monkeypatch):
    def fail(descriptor):
        raise failure

    cd.savemat(tmp_path / "G.mat", ct.tf(1, [1, 2]))
    monkeypatch.setattr(os, "fsync", fail)
    for name in ("G.mat", "new.mat"):
        with pytest.raises(type(failure)):
            cd.savemat(tmp_path / name, 5)
    assert os.listdir(tmp_path) == ["G.mat"]
    assert_values(cd.loadmat(tmp_path / "G.mat"), lambda s: 1 / (s + 2))


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_save_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "G.mat", tmp_path / "link.mat"
    target.touch(0o600)
    link.symlink_to(target)
    cd.savemat(link, 5)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    assert cd.loadmat(target).D == 5
    with pytest.raises(FileNotFoundError, match="absent.G.mat"):
        cd.savemat(tmp_path / "absent" / "G.mat", 5)
