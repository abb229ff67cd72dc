"""A result depends on the call's arguments alone: bit for bit, whatever was called before."""

import pickle
from dataclasses import astuple, is_dataclass

import control as ct
import numpy as np
import pytest

import control_descriptor as cd

s = ct.tf("s")


def dense(seed, n=6, p=2, m=2, dt=0, feedthrough=1, algebraic=0):
    normal = np.random.default_rng(seed).standard_normal
    E = np.diag([*np.linspace(1, 2, n - algebraic), *np.zeros(algebraic)]) if algebraic else None
    A, D = normal((n, n)) / np.sqrt(n), feedthrough * normal((p, m))
    return cd.dss(A, normal((n, m)), normal((p, n)), D, E, dt)


MODELS = {
    **{f"biproper {seed}": lambda seed=seed: dense(seed) for seed in range(10)},
    "strictly proper": lambda: dense(0, feedthrough=0),
    "tall": lambda: dense(0, p=3),
    "descriptor": lambda: dense(0, algebraic=2),
    "discrete": lambda: dense(0, dt=0.1),
    "improper": lambda: cd.dss(ct.combine_tf([[s - 1], [1 / (s + 2)]])),
    "stiff": lambda: cd.dss((s + 1e-5) ** 2 * (s - 1e-4) / ((s + 1) * (s + 100) * (s + 1000))),
}
CALLS = {
    "structure": lambda G: G.structure(),
    "zeros": lambda G: G.zeros(),
    "poles": lambda G: G.poles(),
    "minreal": lambda G: G.minreal(),
    "minreal with tol": lambda G: G.minreal(tol=1e-10),
    "normal_rank": lambda G: G.normal_rank(),
    "nstates": lambda G: G.nstates,
    "values": lambda G: G([0.3j, 2 + 1j]),
    "innerouter": lambda G: G.innerouter(),
    "outerinner": lambda G: G.outerinner(),
    "range_factorization": lambda G: G.range_factorization("unstable"),
    "nrcf": lambda G: G.nrcf(),
    "lcf": lambda G: G.lcf(),
    "pinv": lambda G: G.pinv(),
    "left_nullspace": lambda G: G.left_nullspace(),
    "split": lambda G: G.split(),
    "peak_gain": lambda G: G.peak_gain(),
}


def bits(result):
    """Return all that a result holds, in a form that == compares exactly."""
    if isinstance(result, cd.DescriptorStateSpace):
        return bits(result.descriptor), result.dt, result.accuracy
    if is_dataclass(result):
        return bits(astuple(result))
    if isinstance(result, tuple):
        return [bits(part) for part in result]
    return np.shape(result), np.asarray(result).tobytes()


def differing(G, order, fresh):
    return [name for name in order if bits(CALLS[name](G)) != fresh[name]]


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    """Return a maker of the model, and what each call gives as the first on a new one."""
    make = MODELS[request.param]
    return make, {name: bits(call(make())) for name, call in CALLS.items()}


# Between them, the two orders put every call after every other.
@pytest.mark.parametrize("order", [list(CALLS), list(CALLS)[::-1]], ids=["forwards", "backwards"])
def test_earlier_calls_change_nothing(model, order):
    make, fresh = model
    assert differing(make(), order, fresh) == []


def test_a_pickled_system_answers_as_a_new_one(model):
    make, fresh = model
    G = make()
    G.structure()
    assert differing(pickle.loads(pickle.dumps(G)), CALLS, fresh) == []


@pytest.mark.parametrize("earlier", ["structure", "zeros", "poles", "minreal"])
def test_inner_outer_factors_after_one_look_at_the_system(earlier):
    for seed in range(20):
        G = dense(seed)
        CALLS[earlier](G)
        assert bits(G.innerouter()) == bits(dense(seed).innerouter()), seed
