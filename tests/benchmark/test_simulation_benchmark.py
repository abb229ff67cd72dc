"""The simulation benchmark times the right things."""

from numpy.testing import assert_allclose

import control_descriptor as cd
from benchmarks import simulation, speed_plants


def test_both_sides_simulate_the_same_system():
    model = speed_plants.square(4)
    for dt in (0, simulation.STEP):
        case = model, dt, *simulation.signal(model, 20)
        assert_allclose(simulation.ours(*case), simulation.theirs(*case), atol=1e-10)


def test_mechanism_has_its_links():
    G = cd.dss(*simulation.mechanism(30))
    assert (len(G.descriptor.A), G.nstates) == (32, 26)


def test_tables_are_printed(capsys):
    simulation.main(["--sizes", "2", "4", "--samples", "5", "--budget", "0"])
    assert capsys.readouterr().out.count("mechanism") == 2
