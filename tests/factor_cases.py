"""Systems for the tests of the factorizations, and checks that use plain matrices only."""

import sys
from functools import cache
from math import comb

import control as ct
import numpy as np
import scipy.linalg
from frozen_cases import frozen
from numpy.linalg import norm
from scipy.linalg import svdvals

import control_descriptor as cd
from benchmarks.cases import make_case, seeded
from benchmarks.judge import BOUND, to_system
from benchmarks.model import Model, Structure, is_unstable, known_case

REGIONS = ["none", "unstable", "stable", "finite", "infinite", "all"]
# Multiples of six are the smallest products, and the disguises of transfer matrices.
FAMILIES = ["exact", "boundary-zeros", "realization", "products", "boundary-poles", "units"]
# Outputs, inputs and rank.
STATIC = [(1, 1, 1), (3, 2, 2), (2, 3, 2), (3, 3, 1), (2, 3, 0)]
# G = 0 behind rotated hidden modes, so that its values are rounding noise.
DISGUISED_ZERO = "realization_54"


def seeds(count):
    return range(count)


def sample(count):
    """Name some static gains and `count` generated systems, for `known`."""
    static = [f"static:{k}" for k in range(2 * len(STATIC))]
    return static + [f"{FAMILIES[k % 6]}:{6 * (k // 6)}" for k in seeds(count)]


@cache
def known(name):
    """Return a case of known structure, and the package's system for it.

    The name is "family:seed", or that of a stored case.
    """
    family, _, seed = name.partition(":")
    if not seed:
        case = frozen(name)
    else:
        case = _static(int(seed)) if family == "static" else make_case(family, int(seed))
    return case, to_system(case)


def _static(seed):
    (p, m, r), normal = STATIC[seed // 2], seeded("static", seed).standard_normal
    G = Model(np.eye(0), np.eye(0, m), np.eye(p, 0), normal((p, r)) @ normal((r, m)), np.eye(0))
    structure = Structure(r, np.zeros(0, complex), np.zeros(0, complex), [], [], 0, 0)
    return known_case("gain", seed % 2, structure, G, lambda: G)


def random_model(seed, n, p, m, dt=0, feedthrough=True, stable=False):
    """Return a generic plant; unless it is `stable`, its outermost poles are unstable."""
    normal = seeded(f"plant {n} {p} {m}", seed).standard_normal
    A = normal((n, n)) / np.sqrt(n)
    poles = np.linalg.eigvals(A)
    if dt:
        A *= (0.8 if stable else 1.1) / np.abs(poles).max()
    else:
        A += ((-0.3 if stable else 0.2) - poles.real.max()) * np.eye(n)
    B, C, D = normal((n, m)), normal((p, n)) / np.sqrt(n), normal((p, m))
    return Model(A, B, C, feedthrough * D, np.eye(n))


def series(left, right):
    """Return left·right, with the states of both."""
    A = np.block([[left.A, left.B @ right.C], [np.zeros((right.order, left.order)), right.A]])
    B, C = np.vstack([left.B @ right.D, right.B]), np.hstack([left.C, left.D @ right.C])
    return Model(A, B, C, left.D @ right.D, scipy.linalg.block_diag(left.E, right.E))


def model(system):
    return Model(*cd.dssdata(system))


def models(systems):
    return [model(system) for system in systems]


def boundary(dt, count=7):
    """Return points that span the upper half of the stability boundary."""
    angles = np.pi * (np.arange(count) + 0.4321) / count
    return np.exp(1j * angles) if dt else 1j * np.tan(angles / 2)


def off_boundary(case):
    return 1.137 * case.points if case.dt else case.points + 0.271 * case.frequency


def mirror(x, dt):
    """Return the point at which G~ takes the value of Gᵀ."""
    return 1 / x if dt else -x


def chosen_zeros(case, region):
    """Return the finite zeros of a case that lie in a named region."""
    zeros = case.expected.zeros
    unstable = is_unstable(zeros, case.dt)
    marks = {"unstable": unstable, "stable": ~unstable}
    return zeros[marks.get(region, np.full(len(zeros), region in ("finite", "all")))]


def is_stable(G, dt):
    poles = np.linalg.eigvals(G.A)
    return G.is_standard and bool(np.all(np.abs(poles) < 1 if dt else poles.real < 0))


def assert_inner(G, dt, points=None):
    assert is_stable(G, dt)
    for x in boundary(dt) if points is None else points:
        assert norm(G(mirror(x, dt)).T @ G(x) - np.eye(G.D.shape[1])) <= BOUND


def assert_product(G, left, right, points, bound=BOUND):
    for x in points:
        assert norm(left(x) @ right(x) - G(x)) <= bound * norm(G(x))


def assert_roots(found, wanted, unit=1.0, bound=BOUND):
    """Compare the polynomials with these roots, since multiple roots themselves scatter."""
    assert len(found) == len(wanted)
    a, b = (np.poly(np.asarray(roots) / unit) for roots in (found, wanted))
    assert norm(a - b) <= bound * norm(b)


def assert_has_zeros(R, zeros, unit=1.0):
    """Check that a realization of full column rank has these zeros, with multiplicity.

    They are roots of every largest minor of its system pencil. A minor is a polynomial, so
    its values on a circle give its Taylor coefficients at the centre exactly.
    """
    A, B, C, D, E = R
    mix = seeded("minor", 0).standard_normal(D.T.shape)
    circle = 0.25 * unit * np.exp(2j * np.pi * np.arange(R.order + 1) / (R.order + 1))
    for zero in zeros:
        pencils = [np.block([[A - x * E, B], [mix @ C, mix @ D]]) for x in zero + circle]
        sign, logarithm = np.linalg.slogdet(pencils)
        taylor = np.abs(np.fft.fft(sign * np.exp(logarithm - logarithm.max())))
        multiplicity = np.count_nonzero(np.abs(zeros - zero) < 1e-9 * unit)
        assert taylor[:multiplicity].max() <= 1e-6 * taylor.max(), f"no zero at {zero}"


def assert_irreducible(G):
    """Check controllability and observability by Hautus's test at each finite pole."""
    for A, B, _, _, E in (G, G.T):
        for pole in G.finite_eigenvalues():
            pencil = np.hstack([A - pole * E, B * ((norm(A) or 1.0) / norm(B))])
            assert np.linalg.cond(pencil) < 1e12, f"hidden mode at {pole}"


def sweep_margin(G, K, dt, count=400):
    """Return the coprime margin on a grid, which is never below the true one."""
    gains = []
    for x in boundary(dt, count):
        g, k = G(x), K(x)
        I = np.eye(len(g))
        gains.append(svdvals(np.vstack([I, k]) @ np.linalg.solve(I + g @ k, np.hstack([I, g])))[0])
    return 1 / max(gains)


def loop_poles(G, K):
    """Return the poles of the negative feedback loop of two models with invertible E."""
    A, B, C, D, E = (scipy.linalg.block_diag(*pair) for pair in zip(G, K, strict=True))
    p, m = G.D.shape
    wiring = np.block([[np.zeros((m, p)), -np.eye(m)], [np.eye(p), np.zeros((p, m))]])
    closed = A + B @ wiring @ np.linalg.solve(np.eye(p + m) - D @ wiring, C)
    return np.linalg.eigvals(np.linalg.solve(E, closed))


def replace_everywhere(monkeypatch, function, substitute):
    """Replace an internal function in every module of the package that has imported it."""
    for name, module in list(sys.modules.items()):
        if name.startswith(cd.__name__) and getattr(module, function.__name__, None) is function:
            monkeypatch.setattr(module, function.__name__, substitute)


def thiran(delay):
    """Return the all-pass that delays by a fraction of samples, in companion form."""
    n = int(np.ceil(delay))
    steps = delay - n + np.arange(n + 1)
    a = np.array([(-1) ** k * comb(n, k) * np.prod(steps / (steps + k)) for k in range(n + 1)])
    A = np.vstack([-a[1:], np.eye(n - 1, n)])
    return ct.ss(A, np.eye(n, 1), [a[-2::-1] + a[-1] * A[0]], a[-1], 1)
