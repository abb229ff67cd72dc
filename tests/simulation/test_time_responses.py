"""Time responses in the descriptor states, against closed forms and python-control."""

import inspect
import warnings

import control as ct
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from interface_cases import plain, with_mass
from numpy.testing import assert_allclose, assert_array_equal
from variable_cases import NAMES, linked_masses, mixed, source_on_capacitor

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")

s, z = ct.tf("s"), ct.tf([1, 0], 1, 0.5)
t = np.linspace(0, 4, 201)
KINDS = ["forced_response", "initial_response", "step_response", "impulse_response"]
ONE_MASS = ct.ss([[0, 1], [-1, -0.2]], [0, 1 / 3], np.eye(2), 0)


def struck(call, *args, **keywords):
    """Return a response that must come with one warning of an impulse, for this file."""
    with pytest.warns(UserWarning, match="impulse") as caught:
        response = call(*args, **keywords)
    assert [warning.filename for warning in caught] == [__file__]
    return response


def test_linked_masses_move_as_one_and_the_link_pulls():
    u = np.sin(2 * t) + 1
    got, (q, v) = cd.forced_response(linked_masses(), t, u), ct.forced_response(ONE_MASS, t, u).y
    assert got.state_labels == NAMES
    assert_allclose(got.states, [q, q, v, v, u - 2 * (u - 0.6 * v - 3 * q) / 3], atol=1e-13)


def test_velocities_jump_to_keep_the_momentum():
    got = cd.initial_response(linked_masses(), t, [0, 0, 3, 0, 0])
    assert_allclose(got.states[:, 0], [0, 0, 1, 1, 0.4], atol=1e-15)
    assert_allclose(got.outputs, np.exp(-t / 10) * np.sin(0.99**0.5 * t) / 0.99**0.5, atol=1e-13)
    # The jump takes a blow from the link, and a consistent start does not.
    force = linked_masses(np.eye(5)[4:])
    struck(cd.initial_response, force, t, [0, 0, 3, 0, 0])
    later = cd.initial_response(force, t, got.x[:, 50])
    assert_allclose(later.x[:, :-50], got.x[:, 50:], atol=1e-13)


def test_capacitors_share_their_charge():
    G = cd.dss([[0, 0, -1], [0, 0, 1], [1, -1, 0]], [1, 0, 0], [0, 1, 0], 0, np.diag([1, 3, 0]))
    assert_allclose(cd.initial_response(G, t, [1, 0, 0]).outputs, 0.25)


def test_step_of_an_improper_system():
    got = struck(cd.step_response, (s**2 + 1) / (s + 1), t)
    assert_allclose(got.outputs, 1 - 2 * np.exp(-t), atol=1e-13)
    got = struck(cd.impulse_response, (s**2 + 1) / (s + 1), t)
    assert_allclose(got.outputs, 2 * np.exp(-t))
    assert 4 < struck(cd.step_response, (s**2 + 1) / (s + 1)).time[-1] < 10


def test_dict_asks_for_the_consistent_state_of_least_norm():
    G = linked_masses()
    # The link's force is 2q + 0.4v, so the velocity that minimizes 2v² + (2 + 0.4v)² is −10/27.
    v = -10 / 27
    assert_allclose(cd.initial_response(G, t, {"q1": 1}).x[:, 0], [1, 1, v, v, 2 + 0.4 * v])
    got = cd.step_response(G, t, {"q2": 0.5, "link": 2, "q1": 0.5})
    assert_allclose(got.states[:, 0], [0.5, 0.5, 5 / 3, 5 / 3, 2])
    for values in ({"q1": 1, "q2": 0}, {"q1": 1, "v2": 0, "link": 0}):
        with pytest.raises(ValueError, match="no consistent state"):
            cd.initial_response(G, t, values)
    assert_allclose(cd.initial_response(ONE_MASS, t, {"x[1]": 2}).x[:, 0], [0, 2])
    assert not cd.initial_response(G, t, {}).x.any()


def test_dict_is_consistent_with_the_input():
    G = source_on_capacitor([0, 0, 1])
    assert_allclose(cd.forced_response(G, t, 1 + 3 * t, {"v": 1, "w": 0.5}).x[:, 0], [1, 0.5, 6.5])
    with pytest.raises(ValueError, match="no consistent state"):
        cd.step_response(G, t, {"v": 0})


def test_impulse_is_reported_only_where_it_is():
    current = source_on_capacitor([0, 0, 1])
    assert_allclose(struck(cd.step_response, current, t).outputs, np.exp(-t))
    # A capacitor that is charged already takes none, nor does one whose source starts at zero.
    assert_allclose(cd.step_response(current, t, [1, 0, 0]).outputs, np.exp(-t))
    want = 2 * np.cos(t) + (np.sin(t) + np.cos(t) - np.exp(-t)) / 2
    assert_allclose(cd.forced_response(current, t, np.sin(t)).outputs, want, atol=2e-5)
    both = source_on_capacitor(np.eye(3))
    assert_allclose(
        cd.step_response(both, t, input=0, output=1).outputs, 1 - np.exp(-t), atol=1e-14
    )
    assert_allclose(cd.impulse_response(both, t, input=0, output=1).outputs, np.exp(-t))
    assert_allclose(cd.forced_response(s**2, t, 1 - np.cos(t)).outputs, np.cos(t), atol=1e-6)
    assert_allclose(struck(cd.forced_response, s**2, t, np.sin(t)).outputs, -np.sin(t), atol=1e-6)
    struck(cd.impulse_response, (s + 2) / (s + 1), t)


def test_proper_output_matches_python_control_although_states_need_derivatives():
    G, u = source_on_capacitor([0, 1, 0]), np.sign(np.sin(5 * t))
    assert_allclose(cd.forced_response(G, t, u).y, ct.forced_response(G, t, u).y, atol=1e-14)


def test_parts_of_a_stiff_improper_system_see_one_input():
    got = cd.forced_response(s**2 / (1e-4 * s + 1), t, t**3).outputs
    assert_allclose(got[1:], 6 * (t[1:] - 1e-4), atol=1e-4)


@pytest.mark.parametrize("decades", [0, 10])
@pytest.mark.parametrize("chains", [[1, 1], [2], [3, 1], [4, 2, 2]])
def test_polynomial_input_to_a_rotated_pencil(chains, decades):
    G, J, B, T, X, P = mixed(len(chains), chains, decades=decades)
    # The input u = a + b·t + c·t² + d·t³ comes from a chain of integrators.
    generator = scipy.linalg.block_diag(J, np.eye(8, k=2))
    generator[:3, 3:5], units = B, np.abs(T).max(axis=1)
    before, rates = np.cos(np.arange(len(T))) * units, np.sin(np.arange(1, 9))
    start = np.append(P @ before, rates)
    path = np.array([scipy.linalg.expm(generator * time) @ start for time in t[:41]]).T
    want = np.hstack([T, *X]) @ path[: 3 + 2 * len(X)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*impulse")
        got = cd.forced_response(G, t[:41], path[3:5], before)
    # A proper system sees straight lines between the samples.
    bound = 1e-4 if G.is_proper() else 1e-7
    assert_allclose(got.x / units[:, None], want / units[:, None], atol=bound)
    assert_allclose(got.y, G.descriptor.C @ want, atol=bound)


@pytest.mark.parametrize("chains", [[1], [2, 1], [4, 3]])
def test_discrete_response_obeys_the_equations(chains):
    G, _, _, _, X, P = mixed(5, chains, dt=0.1)
    (A, B, C, _, E), rng = G.descriptor, np.random.default_rng(1)
    U, before = rng.normal(size=(2, 12)), rng.normal(size=len(A))
    got = cd.forced_response(G, inputs=U, initial_state=before)
    assert_allclose(got.time, 0.1 * np.arange(12))
    assert_allclose(E @ got.x[:, 1:], A @ got.x[:, :-1] + B @ U[:, :-1], atol=1e-11)
    assert_allclose(P @ got.x[:, 0], P @ before, atol=1e-11)
    assert_allclose(got.y, C @ got.x, atol=1e-11)
    held = cd.forced_response(G, inputs=np.hstack([U] + [U[:, -1:]] * len(X)), initial_state=before)
    assert_allclose(got.x, held.x[:, :12], atol=1e-11)


def test_noncausal_system_reads_ahead():
    assert_allclose(cd.forced_response(z**2 + 1 / z, U=[1, 2, 4, 8]).outputs, [4, 9, 10, 12])
    assert_allclose(cd.step_response(z + 1 / z, 1.5).outputs, [1, 2, 2, 2])
    assert_allclose(cd.impulse_response(z + 3 + 1 / z, 1.5).outputs, [6, 2, 0, 0], atol=1e-14)


CALLS = [
    ("step_response", {}),
    ("step_response", {"T": 3, "T_num": 7, "X0": [1, 2, 3], "squeeze": False}),
    ("step_response", {"timepts": np.arange(9) / 8, "input": 0, "return_x": True}),
    ("step_response", {"input_indices": 0, "output_indices": 0, "transpose": True}),
    ("impulse_response", {}),
    ("impulse_response", {"T": np.arange(9) / 4, "output": 0, "squeeze": True}),
    ("initial_response", {"X0": [[1], [2], [3]]}),
    ("initial_response", {"initial_state": 2, "output": 0, "return_states": True}),
    ("forced_response", {"T": 1 + np.arange(9) / 8, "U": 2.5, "X0": 1}),
    ("forced_response", {"T": np.arange(9) * 0.375, "U": np.cos, "interpolate": True}),
    (
        "forced_response",
        {"T": np.arange(9) * 0.375, "U": np.cos, "transpose": True, "return_x": True},
    ),
]


@pytest.mark.parametrize("dt", [0, 0.125, True])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (1, 2)])
@pytest.mark.parametrize(("kind", "keywords"), CALLS)
def test_arguments_and_result_are_python_controls(kind, keywords, shape, dt):
    P = plain(2, 3, *shape, dt, feedthrough=kind != "impulse_response")
    if dt is True and np.ndim(keywords.get("T", keywords.get("timepts"))):
        keywords = {k: np.arange(9) if k in ("T", "timepts") else v for k, v in keywords.items()}
    if callable(keywords.get("U")):
        U = np.cos(np.arange(9 * shape[1])).reshape(-1, 9)
        keywords = keywords | {"U": U.T if keywords.get("transpose") else U}
    want = getattr(ct, kind)(P, **keywords)
    for G in (P, with_mass(P, name=P.name)):
        got = getattr(cd, kind)(G, **keywords)
        assert type(got) is ct.TimeResponseData and len(list(got)) == len(list(want))
        for name, value in vars(want).items():
            if isinstance(value, np.ndarray):
                assert getattr(got, name).shape == value.shape
                assert_allclose(getattr(got, name), value.astype(float), atol=1e-11)
            else:
                assert getattr(got, name) == value, name


@pytest.mark.parametrize("kind", KINDS)
def test_parameters_come_in_python_controls_order(kind):
    ours, theirs = (list(inspect.signature(getattr(m, kind)).parameters.values()) for m in (cd, ct))
    ours = [p for p in ours if p.kind != p.KEYWORD_ONLY]
    assert [(p.name, p.default) for p in ours[:-1]] == [(p.name, p.default) for p in theirs[:-1]]


def test_lists_of_systems_and_signals_by_name():
    systems = [plain(0), 1 / (s + 0.1)]
    got, want = cd.step_response(systems), ct.step_response(systems)
    assert type(got) is ct.TimeResponseList and len(got) == 2
    assert_allclose([r.outputs for r in got], [r.outputs for r in want], atol=1e-12)
    G = cd.dss(plain(0, 3, 3, 2), inputs=["a", "b"], outputs=["p", "q", "r"])
    part = cd.step_response(G, t, input="b", output=["r", 0])
    assert (part.input_labels, part.output_labels) == (["b"], ["r", "p"])
    assert_allclose(part.y, cd.step_response(G, t).y[[2, 0], 1:])


def test_static_empty_and_open_time_base():
    assert_allclose(cd.step_response(2.5).outputs, 2.5)
    assert_allclose(cd.forced_response([[1, 2]], t, [t, t]).outputs, [3 * t])
    assert_allclose(cd.step_response(cd.dss(-2, 2, 1, 0, E=0), t).states, np.ones((1, len(t))))
    assert_allclose(cd.initial_response(cd.dss(-1, 1, 1, 0, dt=None), t, 1).outputs, np.exp(-t))
    free = cd.dss(np.diag([-1, 1]), np.zeros((2, 0)), np.eye(2), 0, np.diag([1, 0]))
    got = cd.initial_response(free, X0=[1, 1])
    assert_allclose(got.y, [np.exp(-got.t), 0 * got.t])
    with pytest.warns(UserWarning, match="overflows, and is not valid from t = 0.72"):
        assert np.isinf(cd.step_response(1 / (s - 1000), t).outputs[-1])


def test_plots_and_the_callers_arrays():
    U, x0 = np.sin(t), np.array([0.0, 0, 3, 0, 0])
    got = cd.forced_response(linked_masses(), t, U, x0)
    assert got.plot().lines.size == 2
    got.x[:], got.u[:], got.t[:] = 0, 0, 0
    assert_array_equal([*U, *x0, t[-1]], [*np.sin(t), 0, 0, 3, 0, 0, 4])


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"T": [0, 1, 3]}, ValueError, "equal steps"),
        ({"T": [2, 1, 0]}, ValueError, "increase"),
        ({"T": []}, ValueError, "vector of times"),
        ({"U": [1, 2]}, ValueError, "timepts is needed"),
        ({"T": t, "U": t[1:]}, ValueError, r"shape \(1, 201\)"),
        ({"T": t, "U": t * np.nan}, ValueError, "finite"),
        ({"T": t, "X0": [1, 0]}, ValueError, "5 descriptor states"),
        ({"T": t, "X0": {"q": 1}}, ValueError, "'q1', 'q2'"),
        ({"T": t, "X0": {"q1": "a"}}, TypeError, "real number"),
        ({"T": t, "timepts": t}, TypeError, "multiple values"),
        ({"T": t, "input": 0}, TypeError, "'input'"),
    ],
)
def test_bad_arguments(keywords, error, message):
    with pytest.raises(error, match=message):
        cd.forced_response(linked_masses(), **keywords)


def test_other_refusals():
    with pytest.raises(ValueError, match="multiple of dt"):
        cd.step_response(z, [0, 0.7, 1.4])
    with pytest.raises(ValueError, match="no input 1"):
        cd.step_response(1 / s, input=1)
    with pytest.raises(TypeError, match="linearize"):
        cd.step_response(ct.nlsys(lambda t, x, u, p: -x, states=1, inputs=1))
    with pytest.warns(UserWarning, match="no states of its own"):
        cd.initial_response(1 / (s + 1), t, 1)


@pytest.mark.parametrize("count", range(3, 9))
def test_a_differentiator_takes_a_parabola_of_few_samples(count):
    t = np.linspace(0, 1, count)
    response = cd.forced_response(ct.tf("s"), t, t**2)
    assert_allclose(response.outputs, 2 * t, atol=1e-12)


@pytest.mark.parametrize("count", [501, 10_001, 40_000])
def test_finer_grid_is_no_worse_for_an_inverse(count):
    t = np.linspace(0, 5, count)
    found = cd.forced_response(cd.dss(1 / (s + 1) ** 4).inv(), t, t**5 * np.exp(-t))
    assert_allclose(found.outputs, 120 * t * np.exp(-t), atol=1e-3)


def test_each_input_is_differentiated_at_its_own_pace():
    """The second has a narrow pulse of small height, which is no rounding error."""
    t = np.linspace(0, 5, 20_001)
    x = 40 * (t - 2)
    pulse = 1e-7 * np.exp(-(x**2))
    G = cd.dss(ct.append(s**4, s**4))
    found = cd.forced_response(G, t, [t**5, t**5 / 1e3 + pulse]).outputs
    assert_allclose(found[0], 120 * t, atol=1e-4)
    assert_allclose(found[1], 0.12 * t + 40**4 * (16 * x**4 - 48 * x**2 + 12) * pulse, atol=0.01)


def test_offset_that_drowns_a_derivative_is_warned_of():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cd.forced_response(cd.dss(s**4), t, 1e11 + np.sin(t))
    assert any("rounding the input" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("analog", [False, True])
def test_error_of_a_narrow_filter_in_companion_form_is_estimated(analog):
    """Its modes are neither fast nor slow, but rounding errors grow by many decades."""
    roots = scipy.signal.butter(7, [1, 1.02] if analog else [0.3, 0.31], "band", analog, "zpk")
    t, dt = np.arange(800.0), 0 if analog else 1
    with pytest.warns(cd.AccuracyWarning, match="simulation.* [1-9].[0-9]e-0[2-5]"):
        cd.step_response(cd.dss(*scipy.signal.zpk2ss(*roots), dt=dt), t)


def test_an_output_that_is_a_small_difference_of_its_terms_says_so():
    leads = ct.series(*(ct.ss(-2 * w, 1, -w, 1) for w in np.geomspace(0.3, 3, 38)))
    G, times = cd.dss(ct.ss(-0.04, 1, 1, 0) * leads), np.linspace(0, 160, 21)
    with pytest.warns(cd.AccuracyWarning, match="simulation: rounding"):
        found = cd.step_response(G, times).outputs
    # Each lead halves the final value.
    assert found[-1] == pytest.approx(25 / 2**38, rel=0.01)
