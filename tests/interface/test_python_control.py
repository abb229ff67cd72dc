"""Every function of python-control that takes a system answers rightly or raises.

Each row of CALLS runs on descriptor systems and on an equivalent plain model, and returns
something that does not depend on the state coordinates.
"""

import inspect
import warnings
from dataclasses import dataclass

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from interface_cases import POINTS, plain, value, with_algebraic_states, with_derivative, with_mass
from numpy.testing import assert_allclose, assert_array_equal

import control_descriptor as cd

T = np.linspace(0, 2, 21)
OMEGA = np.geomspace(0.1, 10, 30)
K = plain(7, 2)
WEIGHT = ct.ss(ct.tf([0.5, 1], [1, 0.1]))


@dataclass
class Row:
    """A call; `improper` says that it answers for improper systems, where the others raise."""

    call: object
    improper: bool = False
    size: int = 1
    dt: float = 0
    feedthrough: bool = True
    # The result is tied to the state coordinates, which eliminating states does not keep.
    coordinates: bool = False
    rtol: float = 1e-6


def curves(plot):
    """Return the data of the first line of a plot."""
    lines = plot.lines.flat[0]
    return np.asarray(lines[0].get_xydata(), dtype=float)


def polynomial(roots):
    return np.poly(np.ravel(roots))


def loop(G):
    blocks = [G, ct.ss(K, name="K"), ct.summing_junction(2, name="sum")]
    connections = [[(0, 0), "sum.y"], ["K.u", (0, 0)], ["sum.u[1]", "-K.y"]]
    return ct.interconnect(blocks, connections, inplist=["sum.u[0]"], outlist=[(0, 0)])


def state_feedback(G):
    return ct.create_statefbk_iosystem(G, ct.lqr(G, np.eye(3), np.eye(3))[0])[1]


def estimator(G):
    return ct.create_estimator_iosystem(G, [[1]], [[1]]).dynamics(0, np.ones(12), [1, 2])


def step_info(G):
    info = ct.step_info(G, np.linspace(0, 20, 201))
    return [info[key] for key in ("Peak", "SteadyStateValue", "SettlingTime")]


def connection_table(G):
    closed = loop(G)
    ct.connection_table(closed)
    return closed.connect_map


SATURATION = (ct.saturation_nonlinearity(1), np.linspace(1, 5, 5), OMEGA)
STRICT = {"feedthrough": False}

# The key lists the functions, and with a leading dot the methods, that the row stands for.
CALLS = {
    # Conversions and queries
    "ss StateSpace": Row(ct.ss, size=2),
    ".to_ss": Row(lambda G: G.to_ss(), size=2),
    "tf2ss": Row(ct.tf2ss),
    "tf2io": Row(ct.tf2io),
    "ss2io": Row(ct.ss2io),
    "ssdata": Row(lambda G: ct.ss(*ct.ssdata(G))),
    "tf": Row(ct.tf, size=2),
    "ss2tf": Row(ct.ss2tf),
    "tfdata": Row(lambda G: ct.tf(*ct.tfdata(G))),
    ".to_tf": Row(lambda G: G.to_tf(), improper=True, size=2),
    "frd FRD FrequencyResponseData": Row(lambda G: ct.frd(G, OMEGA).frdata, improper=True),
    ".returnScipySignalLTI": Row(lambda G: cd.dss(G.returnScipySignalLTI()[0][0])),
    ".copy": Row(lambda G: G.copy(), improper=True),
    "issys": Row(ct.issys, improper=True),
    "issiso .issiso": Row(ct.issiso, improper=True),
    "isctime .isctime": Row(ct.isctime, improper=True),
    "isdtime .isdtime": Row(ct.isdtime, improper=True, dt=0.1),
    "timebase": Row(ct.timebase, improper=True, dt=0.1),
    "common_timebase": Row(lambda G: ct.common_timebase(G, True), improper=True, dt=0.1),
    "iosys_repr": Row(lambda G: "['u[0]'] ->" in ct.iosys_repr(G, "info"), improper=True),
    # Poles, zeros and the frequency domain
    "poles .poles": Row(lambda G: polynomial(ct.poles(G)), improper=True),
    "zeros .zeros": Row(lambda G: polynomial(ct.zeros(G)), improper=True),
    "damp .damp": Row(lambda G: np.sort(ct.damp(G, False)[:2]), improper=True),
    "pole_zero_map": Row(lambda G: polynomial(ct.pole_zero_map(G).zeros), improper=True),
    "pole_zero_plot pzmap": Row(lambda G: np.sort(curves(ct.pzmap(G)), 0), improper=True),
    "dcgain .dcgain": Row(ct.dcgain, improper=True, size=2),
    "evalfr .horner": Row(lambda G: ct.evalfr(G, 2j), improper=True, size=2),
    ".slycot_laub": Row(lambda G: G.slycot_laub([1j, 2j])),
    "bandwidth .bandwidth": Row(lambda G: ct.bandwidth(G * G), improper=True, **STRICT),
    "frequency_response .frequency_response": Row(
        lambda G: ct.frequency_response(G).frdata, improper=True
    ),
    "freqresp": Row(lambda G: ct.freqresp(G, OMEGA).frdata, improper=True, size=2, dt=0.1),
    ".freqresp": Row(lambda G: G.freqresp(OMEGA).frdata, improper=True),
    "bode_plot bode .bode_plot": Row(lambda G: curves(G.bode_plot()), improper=True),
    "nichols_plot nichols .nichols_plot": Row(lambda G: curves(G.nichols_plot()), improper=True),
    "nyquist_response": Row(lambda G: ct.nyquist_response(G).response, improper=True),
    "nyquist_plot nyquist .nyquist_plot": Row(lambda G: curves(G.nyquist_plot()), improper=True),
    "singular_values_response": Row(
        lambda G: ct.singular_values_response(G, OMEGA).frdata, improper=True, size=2
    ),
    "singular_values_plot": Row(lambda G: curves(ct.singular_values_plot(G)), improper=True),
    "gangof4_response": Row(lambda G: ct.gangof4_response(G, K, OMEGA).frdata),
    "gangof4_plot gangof4": Row(lambda G: curves(ct.gangof4(G, K, omega=OMEGA))),
    "describing_function_response": Row(
        lambda G: ct.describing_function_response(G, *SATURATION).response.response, improper=True
    ),
    "describing_function_plot": Row(
        lambda G: curves(ct.describing_function_plot(G, *SATURATION)), improper=True
    ),
    # Margins, loci and norms
    "margin": Row(lambda G: ct.margin(5 * G)),
    "stability_margins": Row(lambda G: ct.stability_margins(5 * G)),
    "phase_crossover_frequencies": Row(ct.phase_crossover_frequencies),
    "disk_margins": Row(lambda G: ct.disk_margins(G, OMEGA)),
    "root_locus_map": Row(lambda G: polynomial(ct.root_locus_map(G, [1, 2]).loci)),
    "root_locus_plot root_locus rlocus": Row(
        lambda G: np.sort(curves(ct.rlocus(G, np.array([1, 2]))), 0)
    ),
    "sisotool": Row(lambda G: ct.sisotool(G) or plt.gcf().axes[0].lines[0].get_ydata(), **STRICT),
    "rootlocus_pid_designer": Row(
        lambda G: ct.rootlocus_pid_designer(G, Kp0=1, plot=False), **STRICT
    ),
    "norm system_norm": Row(lambda G: [ct.norm(G, 2), ct.norm(G, "inf")], size=2, **STRICT),
    "linfnorm": Row(lambda G: ct.linfnorm(G)[0], size=2, dt=0.1),
    "ispassive .ispassive": Row(lambda G: [G.ispassive(), (G + 20).ispassive()]),
    "get_input_ff_index": Row(ct.get_input_ff_index, rtol=1e-4),
    "get_output_fb_index": Row(lambda G: ct.get_output_fb_index(G + 20), rtol=1e-4),
    "solve_passivity_LMI": Row(lambda G: ct.solve_passivity_LMI(G, rho=0)[-1], rtol=1e-4),
    # The time domain
    "step_response": Row(lambda G: ct.step_response(G, T).outputs, size=2),
    "impulse_response": Row(lambda G: ct.impulse_response(G, T).y, **STRICT),
    "forced_response": Row(lambda G: ct.forced_response(G, T, T).y, dt=0.1),
    "initial_response": Row(lambda G: ct.initial_response(G, T, G.B[:, 0]).outputs),
    "step_info": Row(step_info),
    "input_output_response": Row(
        lambda G: (
            ct.input_output_response(G, T, 1, solve_ivp_kwargs={"rtol": 1e-9, "atol": 1e-11}).y
        )
    ),
    ".dynamics .output": Row(lambda G: G.output(0, G.dynamics(0, np.zeros(G.nstates), 1), 2)),
    "find_operating_point find_eqpt": Row(
        lambda G: ct.find_operating_point(G, np.zeros(G.nstates), [1]).outputs
    ),
    "linearize .linearize": Row(lambda G: ct.linearize(G, 0, 0)),
    "nlsys": Row(lambda G: ct.nlsys(G).linearize(0, 0)),
    "sample_system c2d": Row(lambda G: ct.c2d(G, 0.1)),
    ".sample": Row(lambda G: G.sample(0.1, "tustin"), improper=True),
    # Interconnection
    "series": Row(lambda G: ct.series(K, G, K, name="chain"), improper=True),
    "parallel": Row(lambda G: ct.parallel(K, G, 2), improper=True),
    "negate": Row(ct.negate, improper=True),
    "feedback .feedback": Row(lambda G: ct.feedback(G, K, inputs="r"), improper=True),
    "feedback, as second operand": Row(lambda G: ct.feedback(K, G)),
    "append .append": Row(lambda G: ct.append(G, K), improper=True),
    "append, as second operand": Row(lambda G: ct.append(K, G)),
    ".lft": Row(lambda G: G.lft(K), size=2, improper=True),
    ".lft, as second operand": Row(lambda G: plain(1, 2, 2, 2).lft(G)),
    "connect": Row(lambda G: ct.connect(G, [[1, -1]], [1], [1]), improper=True),
    "interconnect InterconnectedSystem LinearICSystem": Row(loop, **STRICT),
    "interconnect, result times system": Row(lambda G: loop(plain(1, feedthrough=False)) * G),
    "connection_table": Row(connection_table, **STRICT),
    # Gramians, reduction and canonical forms
    "gram": Row(lambda G: [np.trace(ct.gram(G, "c") @ ct.gram(G, "o")), ct.gram(G, "cf").ndim]),
    "hankel_singular_values hsvd": Row(ct.hsvd, size=2),
    "balanced_reduction balred": Row(lambda G: [ct.balred(G, 2), ct.balred(G, 2, "matchdc")]),
    "model_reduction modred": Row(lambda G: ct.modred(G, [2]), coordinates=True),
    "minimal_realization minreal .minreal": Row(ct.minreal, improper=True),
    "canonical_form": Row(lambda G: ct.canonical_form(G, "modal")[0]),
    "modal_form": Row(lambda G: ct.modal_form(G)[0]),
    "reachable_form": Row(lambda G: ct.reachable_form(G)[0].C),
    "observable_form": Row(lambda G: ct.observable_form(G)[0].B),
    "similarity_transform": Row(lambda G: ct.similarity_transform(G, np.tri(G.nstates), 2)),
    # Synthesis
    "lqr": Row(lambda G: polynomial(ct.lqr(G, G.C.T @ G.C, 1)[2])),
    "dlqr": Row(lambda G: polynomial(ct.dlqr(G, G.C.T @ G.C, 1)[2]), dt=0.1),
    "lqe": Row(lambda G: polynomial(ct.lqe(G, 1, 1)[2])),
    "dlqe": Row(lambda G: polynomial(ct.dlqe(G, 1, 1)[2]), dt=0.1),
    "create_statefbk_iosystem": Row(state_feedback, size=3, coordinates=True, **STRICT),
    "create_estimator_iosystem": Row(estimator, coordinates=True, **STRICT),
    "augw": Row(lambda G: ct.augw(G, WEIGHT, K), **STRICT),
    "mixsyn": Row(lambda G: ct.mixsyn(G, WEIGHT, K)[2][0], rtol=1e-4, **STRICT),
    "h2syn": Row(lambda G: ct.h2syn(G + np.array([[0, 1], [1, 0]]), 1, 1), size=2, **STRICT),
    "hinfsyn": Row(lambda G: ct.hinfsyn(G, 1, 1)[2], size=2, rtol=1e-4),
}
NEEDS_CVXOPT = ("ispassive", "get_input_ff_index", "get_output_fb_index", "solve_passivity_LMI")

# These methods call our own functions; see test_names.py.
OWN = ".step_response .impulse_response .forced_response .initial_response"
# These have tests of their own below.
SEPARATE = "phase_plane_plot combine_tf split_tf TransferFunction"
# These take matrices, data or options, or touch nothing but the names of a system.
NO_MODEL = """
    ControlArgument ControlDimension ControlIndexError ControlMIMONotImplemented
    ControlNotImplemented ControlSlycot cvxopt_check pandas_check slycot_check
    ControlPlot get_plot_axes pole_zero_subplots reset_rcParams suptitle nichols_grid box_grid
    phase_plot time_response_plot combine_time_responses
    DescribingFunctionNonlinearity DescribingFunctionResponse describing_function
    friction_backlash_nonlinearity relay_hysteresis_nonlinearity saturation_nonlinearity
    FrequencyResponseList NyquistResponseData NyquistResponseList PoleZeroData PoleZeroList
    TimeResponseData TimeResponseList NamedSignal OperatingPoint
    InputOutputSystem NonlinearIOSystem LTI rss drss summing_junction zpk pade
    acker place place_acker place_varga ctrb obsv care dare lyap dlyap bdschur
    eigensys_realization era markov correlation white_noise db2mag mag2db unwrap
    defaults reset_defaults set_defaults use_fbs_defaults use_legacy_defaults use_matlab_defaults
    .find_input .find_inputs .find_output .find_outputs .find_state .find_states
    .set_inputs .set_outputs .set_states .update_names
"""


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        # python-control warns of its deprecations and of plots, whatever the system.
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", cd.AccuracyWarning)
        yield
    plt.close("all")


def flattened(result):
    if isinstance(result, ct.LTI):
        result = [value(result, x) for x in POINTS]
    if isinstance(result, list | tuple):
        return np.concatenate([flattened(part) for part in result])
    return np.ravel(np.asarray(result, dtype=complex))


def run(row, G):
    plt.close("all")
    return flattened(row.call(G))


def reference(name):
    row = CALLS[name]
    if name.split()[0] in NEEDS_CVXOPT:
        pytest.importorskip("cvxopt")
    return row, plain(3, 3, row.size, row.size, row.dt, row.feedthrough)


@pytest.mark.parametrize("name", CALLS)
def test_proper_system_answers_like_the_plain_one(name):
    row, P = reference(name)
    want = run(row, P)
    assert want.size
    for G in (with_mass(P), with_algebraic_states(P)):
        before = [M.copy() for M in (*G.descriptor, G.A, G.B, G.C, G.D)]
        if row.coordinates and len(G.descriptor.A) > G.nstates:
            want = run(row, G.to_ss())
        assert_allclose(run(row, G), want, rtol=row.rtol, atol=1e-8)
        for got, kept in zip((*G.descriptor, G.A, G.B, G.C, G.D), before, strict=True):
            assert_array_equal(got, kept)
        assert G.dt == row.dt


@pytest.mark.parametrize("name", CALLS)
def test_improper_system_answers_rightly_or_raises(name):
    row, P = reference(name)
    G = with_derivative(P)
    if not row.improper:
        with pytest.raises(ValueError) as caught:
            row.call(G)
        # The margin functions replace any error in conversion by one of their own.
        assert cd.ImproperSystemError in (caught.type, type(caught.value.__context__))
        return
    H = ct.tf(P) + ct.tf([1, 0], 1, row.dt) * np.ones(P.shape)
    want = flattened(IMPROPER_ORACLES.get(name, row.call)(H))
    assert_allclose(run(row, G), want, rtol=row.rtol, atol=1e-8)


# Where python-control's TransferFunction cannot serve as the oracle by the same call.
IMPROPER_ORACLES = {
    "series": lambda H: ct.tf(K) * H * ct.tf(K),
    "parallel": lambda H: ct.tf(K) + H + 2,
    ".lft": lambda H: H[0, 0] + H[0, 1] * ct.feedback(ct.tf(K), H[1, 1], 1) * H[1, 0],
    ".sample": lambda H: [H(20 * (z - 1) / (z + 1)) for z in POINTS],
}


def test_phase_plane_plot():
    def draw(G):
        plt.close("all")
        return curves(ct.phase_plane_plot(G, [-1, 1, -1, 1], 1, gridspec=[2, 2], **options))

    options = {"plot_streamlines": True, "plot_separatrices": False, "plot_equilpoints": False}
    P = plain(0, 2)
    assert_allclose(draw(with_mass(P)), draw(P), atol=1e-8)
    with pytest.raises(cd.ImproperSystemError):
        draw(cd.dss(ct.tf("s")))


@pytest.mark.parametrize("call", [lambda G: ct.combine_tf([[G]]), ct.split_tf, ct.TransferFunction])
def test_functions_of_transfer_functions_refuse_any_state_space_model(call):
    for G in (plain(0), with_mass(plain(0)), with_derivative(plain(0))):
        with pytest.raises((TypeError, ValueError, AttributeError)):
            call(G)


def test_every_public_function_and_method_is_classified():
    public = {name for name in dir(ct) if callable(getattr(ct, name))}
    public |= {"." + name for name, _ in inspect.getmembers(ct.StateSpace, callable)}
    listed = [*(name.split(",")[0] for name in CALLS), OWN, SEPARATE, NO_MODEL]
    assert {name for name in public if name.lstrip(".")[0] != "_"} == set(" ".join(listed).split())
