"""Sampled matrices of lags with unlike delays; their degrees are from exact arithmetic."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")


def dead_times(entries, inputs, transposed=False):
    """Each entry has a gain, a zero, poles and a delay."""
    entries = [
        ct.tf([gain, -gain * zero], np.poly([*poles, *[0] * delay]), 1)
        for gain, zero, poles, delay in entries
    ]
    rows = [entries[k : k + inputs] for k in range(0, len(entries), inputs)]
    return ct.combine_tf(list(map(list, zip(*rows, strict=True))) if transposed else rows)


DEAD_TIMES = {
    "close poles": [
        (1.387e-05, -1.75, [0.93016, 0.98551, 0.99263], 23),
        (4.607e-08, -0.71, [0.98728, 0.99485, 0.99494], 19),
        (0.007433, -1.66, [0.95142], 1),
        (2.09e-05, -1.60, [0.93782, 0.94111, 0.97726], 5),
        (6.259e-06, -2.21, [0.96831, 0.986, 0.98955], 6),
        (0.08206, -2.58, [0.66232], 21),
    ],
    "nearly shared zeros": [
        (0.01393, -0.32, [0.79932, 0.85556, 0.91065], 5),
        (6.084e-07, 0.41, [0.97463, 0.97736, 0.99037], 10),
        (0.0008911, -1.69, [0.70822, 0.97006], 20),
        (0.2883, 0.46, [0.72542, 0.73418], 28),
        (1.982e-05, -2.35, [0.85214, 0.96841, 0.98955], 7),
        (0.01459, -1.72, [0.90765], 19),
    ],
    "faint corner": [
        (0.0001427, -0.69, [0.9861, 0.99228], 1),
        (0.6498, 0.17, [0.9296], 12),
        (0.241, -1.29, [0.9498], 29),
        (5.159e-06, -0.44, [0.83444, 0.97219, 0.99469], 9),
        (4.331e-07, -1.12, [0.97941, 0.98866, 0.99443], 24),
        (0.007029, -1.26, [0.97307], 25),
    ],
    "far zero of one minor": [
        (2.093e-06, -2.96, [0.94554, 0.98699, 0.98926], 2),
        (0.01246, -1.28, [0.86762, 0.94082], 11),
        (0.08813, -2.71, [0.96185], 7),
        (0.001984, -1.37, [0.75051, 0.82613, 0.95171], 12),
        (0.6101, -0.49, [0.70258, 0.73565], 10),
        (7.65e-05, -0.59, [0.81221, 0.89137, 0.9919], 14),
    ],
}
FAINT_POLE = [
    (2.577e-3, 0.11, [0.97971], 5),
    (1.121e-4, 0.25, [0.90556, 0.91971, 0.93941], 7),
    (2.125e-5, 0.63, [0.80493, 0.89048, 0.99015], 9),
    (5.089e-4, -0.12, [0.87897, 0.95829, 0.98797], 4),
    (1.433e-6, -0.24, [0.94999, 0.97893, 0.9915], 12),
    (8.997e-3, -2.65, [0.97893], 8),
]
FAINT_ENTRY = [
    (1.559e-4, -1.9, [0.78663, 0.98876, 0.98975], 5),
    (4.783e-2, -0.69, [0.72979], 5),
    (6.329e-4, -2.28, [0.90601, 0.94971, 0.98482], 6),
    (1.392e-2, -2.1, [0.77028, 0.89137], 10),
    (5.286e-6, -0.86, [0.95142, 0.97103, 0.98748], 12),
    (3.091e-5, -2.1, [0.84705, 0.93146, 0.98857], 1),
]


@pytest.mark.parametrize(
    "name, degree",
    [
        ("close poles", 43),
        ("nearly shared zeros", 32),
        ("faint corner", 52),
        ("far zero of one minor", 18),
    ],
)
def test_dead_times_need_no_extended_precision(name, degree):
    G = cd.dss(model := dead_times(DEAD_TIMES[name], 2))
    N, factors = G.left_nullspace(), G.range_factorization()
    assert N.nstates == factors[0].nstates == degree
    assert "extended" not in (N.accuracy.route, factors.accuracy.route)
    for z in np.exp([1e-3j, 0.02j, 0.3j, 3j]):
        assert np.linalg.norm(N(z) @ model(z)) < 1e-6 * np.linalg.norm(N(z)) * np.linalg.norm(
            model(z)
        )
    found = G.structure().poles
    wanted = sorted(pole for entry in DEAD_TIMES[name] for pole in entry[2])
    assert_allclose(np.sort(found[found != 0].real), wanted, atol=1e-7)


def test_coefficients_refute_a_zero_that_the_realization_has_to_rounding():
    G = cd.dss(dead_times(DEAD_TIMES["nearly shared zeros"], 2, transposed=True))
    assert G.right_nullspace().nstates == 32


@pytest.mark.parametrize("entries", [FAINT_POLE, FAINT_ENTRY])
def test_dead_time_matrix_that_nearly_has_a_zero(entries):
    assert not cd.dss(dead_times(entries, 3)).structure().zeros.size


def test_null_space_with_poles_that_its_inputs_hardly_reach():
    G = cd.dss(
        dead_times(
            [
                (0.123 * 0.02244 * 0.04132, 0.04, [0.97756, 0.95868], 3),
                (1.42 * 0.10863 * 0.12278 * 0.31477, -2.74, [0.89137, 0.87722, 0.68523], 16),
                (1.6 * 0.02771 * 0.04199, -0.84, [0.97229, 0.95801], 11),
                (3.92 * 0.06124 * 0.05889 * 0.05399, 0.09, [0.93876, 0.94111, 0.94601], 24),
                (1.29 * 0.34949, -2.14, [0.65051], 25),
                (0.126 * 0.02 * 0.06714 * 0.18698, -2.76, [0.98, 0.93286, 0.81302], 14),
            ],
            2,
        )
    )
    N = G.left_nullspace()
    assert N.nstates == 43 and np.abs(np.linalg.eigvals(N.A)).max() < 1
    assert N.accuracy.route != "extended"
    for z in np.exp([0.01j, 0.3j, 2j]):
        assert np.linalg.norm(N(z) @ G(z)) < 1e-8 * np.linalg.norm(N(z)) * np.linalg.norm(G(z))


def test_stable_solution_behind_long_dead_times():
    G = cd.dss(
        dead_times(
            [
                (2.49 * 0.06807 * 0.13584, -1.3, [0.93193, 0.86416], 22),
                (0.301 * 0.07541, -1.18, [0.92459], 10),
                (2.4 * 0.01222 * 0.08817, -0.99, [0.98778, 0.91183], 5),
                (0.306 * 0.07882, -1.27, [0.92118], 27),
                (1 * 0.00566 * 0.02371 * 0.18942, -2.5, [0.99434, 0.97629, 0.81058], 7),
                (0.751 * 0.13929, -2.87, [0.86071], 4),
            ],
            3,
        )
    )
    F = G * (np.array([[1.0], [2], [3]]) * cd.dss(ct.tf(0.1, [1, -0.9], 1)))
    X = G.solve(F)
    assert np.abs(np.linalg.eigvals(X.A)).max() < 1
    assert_allclose(G(1j) @ X(1j), F(1j), rtol=1e-7)


def test_dead_times_neither_lose_poles_nor_make_a_zero_of_one_entry_common():
    G = cd.dss(
        dead_times(
            [
                (1.1 * 0.18127, -2.24, [0.81873], 19),
                (0.4 * 0.04629 * 0.08963, 0.4, [0.95371, 0.91037], 22),
                (2.3 * 0.00832 * 0.36555, -2.54, [0.99168, 0.63445], 20),
                (0.7 * 0.03767 * 0.04065, -2.35, [0.96233, 0.95935], 20),
                (0.9 * 0.00791 * 0.00976 * 0.02955, -2.23, [0.99209, 0.99024, 0.97045], 7),
                (1.6 * 0.35467, -2.62, [0.64533], 3),
            ],
            2,
        )
    )
    found = G.structure()
    # Eleven lags, and the longest delay of a 2×2 minor.
    assert G.nstates == found.mcmillan_degree == 11 + 20 + 22
    assert not found.zeros.size and G.range_basis().nstates == sum(found.left_indices) == 31


def test_a_pole_that_two_lags_on_one_input_share_counts_once():
    entries = [
        (-0.67, [0.90611, 0.93735, 0.99326], 23),
        (0.47, [0.96928, 0.97756, 0.99112], 21),
        (-1.44, [0.73712, 0.93044, 0.99464], 25),
        (-0.02, [0.8781, 0.99337], 24),
        (-2.11, [0.96117, 0.97716], 16),
        (-1.86, [0.93044, 0.99113], 8),
    ]
    parts = [
        cd.dss(ct.ss(ct.zpk([zero], poles, np.prod(np.subtract(1, poles)), 1), method="scipy"))
        * cd.dss(np.eye(k, k=-1), np.eye(k, 1), np.eye(k)[-1:], 0, dt=1)
        for zero, poles, k in entries
    ]
    G = cd.vstack([cd.hstack(parts[:3]), cd.hstack(parts[3:])])
    assert G.right_nullspace().nstates == 31


def test_inner_factor_with_many_delays_and_a_zero_beside_the_circle():
    entries = [
        (0.041951, -0.58, [0.96773], 9),
        (9.986834715e-08, -2.6, [0.98778, 0.99115, 0.99197], 17),
        (0.00181753324, -0.81, [0.93044, 0.9947], 14),
        (0.01965795, -0.74, [0.97035], 23),
    ]
    parts = [
        cd.dss(ct.ss(ct.zpk([zero], poles, gain, 1), method="scipy"))
        * cd.dss(np.eye(k, k=-1), np.eye(k, 1), np.eye(k)[-1:], 0, dt=1)
        for gain, zero, poles, k in entries
    ]
    G = cd.vstack([cd.hstack(parts[:2]), cd.hstack(parts[2:])])
    Gi, Go = factors = G.innerouter()
    assert Gi.nstates == 33 and factors.accuracy.route != "extended"
    assert np.linalg.norm(Gi(z := np.exp(0.3j)) @ Go(z) - G(z)) < 1e-8 * np.linalg.norm(G(z))
