"""Saved ss, tf and zpk objects of Octave and MATLAB, and files of version 7.3."""

import io
import sys
import warnings
from pathlib import Path

import control as ct
import numpy as np
import pytest
import scipy.sparse
from interface_cases import assert_values, plain

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

OCTAVE = Path(__file__).parents[1] / "data" / "octave"
SHARED = Path(__file__).parents[3] / "shared" / "files"
P = plain(0, 3, 2, 2)
ABCD = dict(zip("ABCD", ct.ssdata(P), strict=True))
versions = pytest.mark.parametrize("version", ["v7", "v7.3"])


@pytest.fixture(scope="module")
def matio():
    with warnings.catch_warnings():
        # It sets an option that pandas has deprecated.
        warnings.simplefilter("ignore")
        return pytest.importorskip("matio", reason="needs the extra 'matlab'")


@pytest.fixture
def save(matio, tmp_path):
    def write(variables, version):
        matio.save_to_mat(str(path := tmp_path / "model.mat"), variables, version=version)
        return path

    return write


@pytest.fixture
def lti(matio, monkeypatch):
    """Return a builder of objects with the private properties of MATLAB's model classes."""
    classes, writer = matio.utils.matclass, matio.subsystem.MatSubsystem
    serialize = writer.serialize_nested_props

    def with_arrays(self, value):
        # mat-io would write an array of objects in a property as a cell array.
        is_array = isinstance(value, classes.MatlabOpaqueArray)
        return self.set_object_metadata(value) if is_array else serialize(self, value)

    monkeypatch.setattr(writer, "serialize_nested_props", with_arrays)

    def build(kind, *models, **properties):
        data = np.empty((len(models), 1), object)
        for k, model in enumerate(models):
            delays = record(**{"Input": 0.0, "Output": 0.0} | model.get("Delay", {}))
            fields = {"Ts": 0.0} | model | {"Delay": delays}
            data[k, 0] = classes.MatlabOpaque(fields, f"ltipack.{kind}data")
        data = (
            classes.MatlabOpaqueArray(data, data[0, 0].classname) if data.size > 1 else data[0, 0]
        )
        return classes.MatlabOpaque({"Data_": data, "Version_": 21.0} | properties, kind)

    return build


def record(**fields):
    array = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        array[0, 0][name] = value
    return array


def cell(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = np.array(x, float, ndmin=2) if isinstance(x := rows[i][j], list) else x
    return array


def ssdata(G, **more):
    return dict(zip("abcd", ct.ssdata(G), strict=True)) | {"e": np.zeros((0, 0))} | more


def test_objects_of_octave():
    file = OCTAVE / "objects.mat"
    with pytest.raises(ValueError, match=r"several models: plant, row, cases\{3\}, cases\{2\}.fil"):
        cd.loadmat(file)
    G = cd.loadmat(file, variable="plant")
    assert_values(G, lambda z: 1 / (2 * z + 1))
    assert (G.dt, G.name, G.input_labels, G.descriptor_labels) == (
        0.25,
        "RC",
        ["bus_u"],
        ["v", "i"],
    )
    G = cd.loadmat(file, variable="row")
    assert_values(G, lambda s: [[2 / (s + 2), 3 * (s + 1) / (s + 3) / (s + 4)]])
    G = cd.loadmat(file, variable="cases{2}")
    assert_values(G, lambda z: (1 + 2 / z) / (1 + 0.5 / z + 0.25 / z**2))
    G = cd.loadmat(file, variable="cases{3}")
    assert G.dt is None and G.D.tolist() == [[1, 2], [3, 4]]
    assert cd.loadmat(OCTAVE / "object.mat").A == -1
    with pytest.raises(ValueError, match="class frd"):
        cd.loadmat(file, variable="data")


@versions
def test_state_space_object(version, save, lti):
    states = np.array([["a.x"], [""], ["θ"]], np.dtypes.StringDType())
    data = ssdata(P, Ts=-1.0, StateName=states) | {"e": 2 * np.eye(3)}
    file = save(
        {"G": lti("ss", data, InputName_=cell(["f"], ["g"]), Name_="plant"), "Ts": 3.0}, version
    )
    for G in (cd.loadmat(file), cd.loadmat(io.BytesIO(file.read_bytes()), variable="G")):
        assert_values(G, lambda z: P(2 * z))
        assert (G.dt, G.name, G.input_labels) == (True, "plant", ["f", "g"])
        assert G.descriptor_labels == ["a_x", "x[1]", "θ"]


@versions
def test_transfer_objects_with_delays(version, save, lti):
    delay = {"Input": np.array([[1.0], [0]]), "IO": np.array([[0.0, 2]])}
    tf = {"num": cell([[0, 2], [3, 3]]), "den": cell([[1, 2], [1, 4]]), "Ts": 0.1, "Delay": delay}
    pair = np.array([[-1 + 2j], [-1 - 2j]])
    zpk = {"z": cell([[]], [[-1]]), "p": cell([pair], [[]]), "k": np.array([[5.0], [-2]])}
    late = zpk | {"Delay": {"Output": np.array([[0.0], [2]])}}
    models = {"T": lti("tf", tf), "Z": lti("zpk", zpk), "late": lti("zpk", late)}
    file = save(models | {"sampled": lti("zpk", late | {"Ts": 1.0})}, version)
    G = cd.loadmat(file, variable="T")
    assert_values(G, lambda z: [[2 / (z + 2) / z, 3 * (z + 1) / (z + 4) / z**2]])
    assert G.dt == 0.1
    for name, k in (("Z", 0), ("sampled", 2)):
        G = cd.loadmat(file, variable=name)
        assert_values(G, lambda s, k=k: [[5 / (s * s + 2 * s + 5)], [-2 * (s + 1) / s**k]])
    with pytest.raises(ValueError, match="time delay in OutputDelay"):
        cd.loadmat(file, variable="late")


def test_internal_delay(save, lti):
    data = ssdata(P, Ts=0.1, Delay={"Internal": np.array([[2.0]])})
    G = cd.loadmat(save({"G": lti("ss", data, InputName_=cell(["r"]))}, "v7"))
    assert_values(G, lambda z: (V := P(z))[0, 0] + V[0, 1] * V[1, 0] / (z**2 - V[1, 1]))
    assert G.input_labels == ["r"]


@versions
def test_arrays_of_models_and_objects_inside_others(version, save, lti):
    array = lti("ss", ssdata(P), ssdata(2 * P))
    inner = record(G=lti("ss", ssdata(3 * P)), n=1.0)
    file = save({"array": array, "runs": cell(["text", inner])}, version)
    with pytest.raises(ValueError, match=r"several models: array, runs\{2\}.G"):
        cd.loadmat(file)
    for variable in ("array", "array(3)"):
        with pytest.raises(ValueError, match=r"array\(1\), array\(2\)"):
            cd.loadmat(file, variable=variable)
    for variable, k in {"array(1)": 1, "array(:, :, 2)": 2, "runs": 3}.items():
        assert_values(cd.loadmat(file, variable=variable), k * P)


@versions
def test_parameters_beside_an_object(version, save, lti):
    scalars = {"A": 1e7, "B": 1120.0, "C": 31000.0}
    for model in (lti("tf", {"num": cell([[1]]), "den": cell([[1, 2]])}), lti("ss", ssdata(P))):
        with pytest.warns(UserWarning, match="G is taken, and not A"):
            assert cd.loadmat(save(scalars | {"G": model}, version)).poles().real.max() < 0


def test_object_goes_before_the_polynomials_that_it_was_made_from(save, lti):
    G = lti("tf", {"num": cell([[1]]), "den": cell([[1, 2]]), "Ts": 0.1})
    with pytest.warns(UserWarning, match="G is taken, and not num"):
        assert cd.loadmat(save({"G": G, "num": 1.0, "den": np.array([1.0, 2])}, "v7")).dt == 0.1


def test_matrices_in_version_7_3(save):
    more = {"E": scipy.sparse.csc_array(np.eye(3)), "dt": True, "InputName": cell(["é", "g"])}
    plants = np.concatenate([record(**ABCD | {"D": np.zeros((0, 0))}), record(**ABCD)])
    file = save(ABCD | more | {"plants": plants}, "v7.3")
    G = cd.loadmat(file, variable="A")
    assert_values(G, P)
    assert G.dt is True and G.input_labels == ["é", "g"]
    assert_values(cd.loadmat(file, variable="plants(1)", dt=0), P - P.D)
    assert_values(cd.loadmat(file, variable="plants(2)", dt=0), P)


def test_declared_sizes_in_version_7_3(save, lti):
    import h5py

    def enlarge(group, name):
        group.pop(name, None)
        huge = group.create_dataset(name, (10**6, 10**6), float, chunks=(8, 8))
        huge.attrs["MATLAB_class"] = np.bytes_("double")
        return huge.ref

    path = save({"run": record(**ABCD), "G": lti("ss", ssdata(P))}, "v7.3")
    with h5py.File(path, "r+") as file:
        enlarge(file, "y")
        enlarge(file["run"], "y")
    assert_values(cd.loadmat(path, variable="run"), P)
    assert_values(cd.loadmat(path, variable="G"), P)
    with h5py.File(path, "r+") as file:
        enlarge(file["run"], "A")
        file["#subsystem#/MCOS"][0, 2] = enlarge(file["#refs#"], "huge")
    for variable in ("run", "G"):
        with pytest.raises(ValueError, match="limit of 10,000"):
            cd.loadmat(path, variable=variable)


@versions
def test_damaged_file_with_an_object(version, save, lti):
    data = save({"G": lti("ss", ssdata(P))}, version).read_bytes()
    for length in np.linspace(130, len(data) - 1, 12, dtype=int):
        with pytest.raises(ValueError, match="damaged"):
            cd.loadmat(io.BytesIO(data[:length]))
    for k in range(len(data) - 300, len(data), 30) if version == "v7" else []:
        with pytest.raises(ValueError, match="damaged"):
            cd.loadmat(io.BytesIO(data[:k] + bytes([data[k] ^ 4]) + data[k + 1 :]))


@versions
def test_message_without_the_extra(version, save, lti, monkeypatch):
    file = save({"G": lti("ss", ssdata(P))}, version)
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(ValueError, match=r"pip install mat-io.*\[matlab\].*dssdata"):
        cd.loadmat(file)
    assert cd.loadmat(OCTAVE / "object.mat").A == -1


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("matlab_ss", lambda s: 0.1 / (s * s + 0.025 * s)),
        ("matlab_tf", lambda s: 10 / (s * s - 1)),
        ("octave_tf", lambda s: 1 / (s + 2)),
    ],
)
def test_files_of_real_projects(name, expected, matio):
    if not SHARED.is_dir():
        pytest.skip("these files are not part of the project")
    assert_values(cd.loadmat(SHARED / name), expected)
