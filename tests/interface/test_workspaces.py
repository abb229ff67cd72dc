"""Whole workspaces, in which a model stands among things that are named like its parts."""

import io
import struct
import tracemalloc
import zlib

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.signal
from interface_cases import assert_values, plain

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

A = np.array([[-1.0, 2], [0, -3]])
ABC = {"A": A, "B": [[1.0], [1]], "C": [[1.0, 0]]}
ABCD = ABC | {"D": 0.5}
P = ct.ss(*ABCD.values())
SCALARS = {"A": 1e7, "B": 1120, "C": 31000}
SAMPLED = dict(zip(["Ad", "Bd", "Cd", "Dd"], ct.ssdata(P.sample(0.1)), strict=True))
VALUES, VECTORS = np.linalg.eig(A)
M, K = np.eye(2), np.array([[2.0, -1], [-1, 2]])


def load(variables, **keywords):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=True)
    return cd.loadmat(file, **keywords)


def named(variables, suffix):
    return {name + suffix: value for name, value in variables.items()}


def cell(rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = rows[i][j]
    return array


@pytest.mark.parametrize(
    "variables",
    [
        ABCD | {"par": dict.fromkeys("mkbc", 2.0)},
        ABCD | {"K": [[1, 2]], "S": K, "E": [[-1 + 1j], [-1 - 1j]]},
        ABCD | {"alpha": 1, "a1": 2, "b1": 3, "num": [1], "z": [1, 2], "names": cell([["x"]])},
        ABC | {"D": cell([[0.5]])},
        ABC | {"A": 2 * A, "B": cell([[2], [2]]), "D": 0.5, "E": cell([[2, 0], [0, 2]])},
        ABC | {"A": 2 * A, "B": [[2], [2]], "D": 0.5, "e": cell([[[[2, 0]]], [[[0, 2]]]])},
        named(ABCD, "_lon"),
        {"runs": cell([["first", cell([[{"plant": ABCD}]])]])},
        {"num": [0.5, 3, 6.5], "den": [1, 4, 3]},
        {"G": {"Numerator": cell([[[0.5, 3, 6.5]]]), "Denominator": cell([[[1, 4, 3]]])}},
        {"z": [[-3 + 2j], [-3 - 2j]], "p": [-1, -3], "k": 0.5},
    ],
)
def test_model_is_found_without_a_guess(variables):
    G = load(variables)
    assert_values(G, P)
    assert G.dt == 0


@pytest.mark.parametrize(
    ("variables", "message", "dt", "remedy"),
    [
        (SCALARS | named(ABCD, "p"), "Ap is taken, and not A", 0, {"variable": "Ap"}),
        (
            SCALARS | {"num": [0.5, 3, 6.5], "den": [1, 4, 3]},
            "num is taken",
            0,
            {"variable": "num"},
        ),
        (ABCD | {"par": dict.fromkeys("abc", 2.0)}, "variable='par'", 0, {"variable": "A"}),
        (ABCD | SAMPLED | {"Ts": 0.1}, "with Ad|not Ad", 0, {"variable": "A", "dt": 0}),
        (ABCD | {"Ad": A, "Bd": ABC["B"], "Ts": 0.1}, "Ts = 0.1 seems to go with Ad", 0, {"dt": 0}),
        (ABCD | {"dt": 0.1, "t": np.arange(9)}, "step of the times t", 0.1, {"dt": 0}),
        (ABCD | {"ts": 4}, "ts = 4 .* settling time", 4, {"dt": 0}),
        (ABCD | {"Ts": 4, "Mp": 0.2}, "Ts = 4 .* settling time", 4, {"dt": 0}),
        ({"plant": ABCD, "dt": 0.1}, "dt = 0.1 lies outside", 0, {"dt": 0.1}),
        ({"s": {"c": cell([[ABCD]]), "Ts": 2}}, "s.Ts = 2 lies outside", 0, {"dt": 2}),
        (named(ABCD, "d"), "Ad is named like a sampled model", 0, {"dt": True}),
        (ABCD | {"V": VECTORS, "e": np.diag(VALUES)}, "e, which holds the eigen", 0, {"E": []}),
        (ABCD | {"V": VECTORS, "E": np.diag(VALUES)}, "E, which holds the eigen", 0, {"E": []}),
        (ABCD | {"V": VECTORS, "e": np.eye(2)}, "despite its case, e", 0, {"E": []}),
        (ABCD | {"E": VALUES}, "the vector E", 0, {"E": []}),
        (named(ABC, "1") | {"D": 0.5}, "D in the file is taken to go with A1", 0, {"D": 0.5}),
    ],
)
def test_guess_is_told_with_its_remedy(variables, message, dt, remedy):
    with pytest.warns(UserWarning, match=message) as caught:
        G = load(variables)
    assert all(any(f"{key}=" in str(x.message) for x in caught) for key in remedy)
    assert G.dt == dt
    assert_values(G, P)
    assert_values(load(variables, **remedy), P)


def test_scalars_that_are_the_model():
    lag = {"A": -2, "B": 1, "C": 3, "num": 3, "den": [1, 2]}
    with pytest.warns(UserWarning, match="A is taken, and not num"):
        assert load(lag).C == 3
    with pytest.warns(UserWarning, match="num is taken"):
        assert load(lag | SCALARS).A == -2
    for variables in (
        named(SCALARS, "1"),
        SCALARS | {"Ap": A, "Bp": ABC["B"]},
        SCALARS | {"g": 9.81, "J": 2, "R": 3},
    ):
        with pytest.warns(UserWarning, match="may be parameters; pass variable='A"):
            load(variables)
        assert load(variables, variable=next(iter(variables))).A == 1e7
    with pytest.warns(UserWarning, match="pole from lqr"):
        assert load({"A": 1, "B": 1, "C": 1, "D": 0, "K": 3, "S": 3, "E": -2}).A == 1


def test_choice_by_suffix():
    both = named(ABCD, "_lon") | named(ABC | {"A": 2 * A}, "_lat") | {"Ts_lat": 2}
    with pytest.raises(ValueError, match="several models: A_lon, A_lat"):
        load(both)
    assert_values(load(both, variable="A_lon"), P)
    G = load(both, variable="A_lat")
    assert G.dt == 2 and np.array_equal(G.A, 2 * A) and G.D == 0
    G = load(ABCD | SAMPLED | {"Ts": 0.1}, variable="Ad")
    assert G.dt == 0.1
    with pytest.warns(UserWarning, match="C, D in the file is taken to go with Ad"):
        H = load(ABCD | {x: SAMPLED[x] for x in ("Ad", "Bd")} | {"Ts": 0.1}, variable="Ad")
    assert_values(H, G)


def test_choice_in_a_cell_array():
    variables = {"cases": cell([[ABC, "text"], [3, ABCD]])}
    with pytest.raises(ValueError, match=r"several models: cases\{1\}, cases\{4\}"):
        load(variables)
    for variable in ("cases{4}", "cases(4)"):
        assert_values(load(variables, variable=variable), P)


def test_true_is_an_unspecified_sampling_time():
    assert load(ABCD | {"dt": True}).dt is True and load(ABCD | {"dt": False}).dt == 0
    assert load(ABCD | {"dt": 1}).dt is not True


def test_polynomials_and_roots_of_several_channels():
    G = plain(0, 3, 2, 1)
    num, den = scipy.signal.ss2tf(G.A, G.B, G.C, G.D)
    assert_values(load({"num": num, "den": den}), G)
    columns = {"z": [[-1, -2], [-3, np.inf]], "p": [[-4], [-5]], "k": [[2], [3]]}
    H = load(columns)
    assert_values(
        H, lambda s: np.array([[2 * (s + 1) * (s + 3)], [3 * (s + 2)]]) / (s + 4) / (s + 5)
    )
    assert H.nstates == 2
    assert_values(load({"z": [], "p": [-1, -2], "k": 0}), lambda s: 0)
    G = load({"num": cell([[1, [1, 0, 0]]]), "den": [1, 2], "Ts": 0.5})
    assert_values(G, lambda z: np.array([[1, z * z]]) / (z + 2))
    assert G.dt == 0.5


def test_delays_are_exact_in_discrete_time():
    G = plain(0, 2, 2, 2, 0.1)
    delays = {"InputDelay": [1, 0], "OutputDelay": [[0], [3]], "IODelay": [[0, 2], [0, 0]]}
    matrices = dict(zip("ABCD", ct.ssdata(G), strict=True)) | {"StateName": cell([["a", "b"]])}
    fractions = {"num": cell(ct.tf(G).num_list), "den": cell(ct.tf(G).den_list)}
    for model in (matrices, fractions):
        H = load(model | delays | {"Ts": 0.1}, inputs=["f", "g"])
        assert_values(H, lambda z: G(z) / z ** np.array([[1, 2], [4, 3]]))
        assert H.input_labels == ["f", "g"]
        with pytest.raises(ValueError, match="time delay in InputDelay"):
            load(model | delays)
    H = load(matrices | {"OutputDelay": 1, "Ts": 0.1})
    assert H.descriptor_labels == ["a", "b", "x[2]", "x[3]"]
    for delay, message in ((0.5, "counts samples"), (1e9, "limit"), ([1, 2, 3], "do not fit")):
        with pytest.raises(ValueError, match=message):
            load(matrices | {"InputDelay": delay, "Ts": 0.1})


@pytest.mark.parametrize(
    "variables",
    [
        {"M": M, "C": K, "K": 3 * M, "B": [[0], [1]], "D": 0},
        {"M": M, "C": K, "K": 3 * M, "B": M, "D": 0 * M},
        {"M": 2, "C": 1, "K": 3, "B": 1},
        {"m": 2, "c": 0.5, "k": 3, "b": 1, "d": 0},
    ],
)
def test_damping_named_like_the_output_matrix(variables):
    with pytest.raises(ValueError, match="damping or the output"):
        load(variables)
    damping = variables.get("C", variables.get("c"))
    assert load(variables, D=damping, C=damping).poles().real.max() < -0.1


def test_identity_is_taken_for_the_output_matrix():
    with pytest.warns(UserWarning, match="C is taken for the output matrix"):
        assert load({"M": M, "C": M, "K": K, "B": [[0], [1]]}).shape == (2, 1)


def test_first_order_form_beside_its_second_order_matrices():
    def both(M, D, K, B, C):
        G = cd.second_order(M, D, K, B, C)
        A, B, C, _, E = G.descriptor
        return G, {"M": M, "D": D, "K": K, "E": E, "A": A, "B": B, "C": C}

    G, variables = both(2 * M, 0.1 * K, K, [0, 1], np.eye(3, 2))
    assert_values(load(variables), G)
    for G, variables in (both(2, 0.3, 5, 1, 1), both(2 * M, 0.1 * K, K, M, M)):
        with pytest.warns(
            UserWarning, match="D, which may be the damping, in the file is not used"
        ):
            assert_values(load(variables), G)


def test_dots_in_names():
    names = {"InputName": "bus.u", "OutputName": cell([["a.b.y"]]), "Name": "v1.2"}
    G = load(ABCD | names | {"StateName": cell([["m.x", "m_x"]])})
    assert (G.name, G.input_labels, G.output_labels) == ("v1_2", ["bus_u"], ["a_b_y"])
    assert G.descriptor_labels == ["m_x_1", "m_x_2"]
    assert ct.frequency_response(G, [1]).input_labels == ["bus_u"]
    G.input_index, file = {"bus.u": 0}, io.BytesIO()
    cd.savemat(file, G)
    assert cd.loadmat(file).input_labels == ["bus_u"]


def test_own_file_is_never_second_guessed():
    file, G = io.BytesIO(), cd.dss([[1, 1], [0, -1]], [1, 1], [1, 0], 0, np.diag([1, -1]))
    cd.savemat(file, G * ct.tf(1, [1, 1]) * 3)
    assert_values(cd.loadmat(file), lambda s: 3 * G(s) / (s + 1))


def peak_memory(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_records_are_not_loaded():
    record, file = np.zeros(3_000_000), io.BytesIO()
    variables = {"y": record, "log": cell([[record]]), "run": {"y": record, "plant": ABCD}}
    scipy.io.savemat(file, variables, do_compression=True)
    assert peak_memory(lambda: assert_values(cd.loadmat(file), P)) < record.nbytes / 4


def test_large_matrices_in_a_struct_and_in_a_cell_array():
    G = plain(0, 101, 1, 1)
    E = np.diag(np.arange(1.0, 102))
    H = load({"plant": {"E": E.astype(object), "A": E @ G.A, "B": E @ G.B, "C": G.C, "D": G.D}})
    assert_values(H, G)


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
@pytest.mark.parametrize("nested", [False, True])
def test_declared_size_is_refused_quickly(options, nested):
    file, variables = io.BytesIO(), ABC | {"A": np.zeros((7, 7))}
    nested = nested and "format" not in options
    scipy.io.savemat(
        file, {"s": variables} if nested else variables, format=options.get("format", "5")
    )
    data = file.getvalue().replace(struct.pack("<2i", 7, 7), struct.pack("<2i", 10**5, 10**5))
    if "do_compression" in options:
        end = 136 + struct.unpack_from("<I", data, 132)[0]
        packed = zlib.compress(data[128:end])
        data = data[:128] + struct.pack("<2I", 15, len(packed)) + packed + data[end:]

    def refused():
        with pytest.raises(ValueError, match="limit of 10,000|damaged"):
            cd.loadmat(io.BytesIO(data))

    assert peak_memory(refused) < 1e7
