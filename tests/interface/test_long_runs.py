"""The progress line, on a clock that the tests move, and sweeps on several processes."""

import inspect
import io
import logging
import pickle
import sys
import threading

import control as ct
import numpy as np
import pytest
from interface_cases import assert_values, plain, with_algebraic_states
from joblib import Parallel, delayed, parallel_config
from numpy.testing import assert_allclose

import control_descriptor as cd
from control_descriptor.interface.display import watching
from control_descriptor.progress import observer, step

LARGE = np.zeros((200, 200))


class Terminal(io.StringIO):
    deletes = False  # whether a backspace does, as in Jupyter

    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.drawn.set()

    def line(self):
        """Return what is on the screen."""
        shown, cursor = "", 0
        for sign in self.getvalue():
            if sign == "\b":
                cursor -= 1
                shown = shown[:cursor] if self.deletes else shown
            else:
                shown, cursor = shown[:cursor] + sign + shown[cursor + 1 :], cursor + 1
            assert cursor >= 0 and sign != "\r"
        return shown.rstrip(" ")


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(watching, "monotonic", Clock())
    monkeypatch.setattr(watching, "INTERVAL", 0.01)
    before = threading.active_count()
    yield watching.monotonic
    assert threading.active_count() == before and observer.get() is None


def show_on(monkeypatch, stream, name="stderr"):
    # Not a fixture, since pytest sets the streams again before the test starts.
    monkeypatch.setattr(sys, name, stream)
    return stream


def long_call(clock, look=lambda: None):
    """Run two steps of ten seconds, and return what `look` sees at the start of each."""

    @watching.watched
    def factorize():
        seen = []
        for message in (("reducing %d states", 500), ("checking",)):
            clock.now += 10
            step(*message)
            seen.append(look())
        return seen

    return factorize()


def test_line_shows_each_step_and_is_cleared(clock, monkeypatch):
    terminal = show_on(monkeypatch, Terminal())
    seen = long_call(clock, terminal.line)
    assert seen == ["factorize, 10 s: reducing 500 states", "factorize, 20 s: checking"]
    assert terminal.line() == "" and "\n" not in terminal.getvalue()


def test_line_appears_during_one_long_step(clock, monkeypatch):
    terminal = show_on(monkeypatch, Terminal())

    @watching.watched
    def solve(A):
        step("Schur form")
        assert not terminal.getvalue()
        clock.now += 5
        assert terminal.drawn.wait(30)
        return terminal.line()

    assert solve(LARGE) == "solve, 5 s: Schur form" and terminal.line() == ""


def test_jupyter_gets_the_line_on_its_output(clock, monkeypatch):
    kind = type("OutStream", (Terminal,), {"__module__": "ipykernel.iostream"})
    output = show_on(monkeypatch, kind(), "stdout")
    assert long_call(clock, output.line)[1].endswith("checking") and output.line() == ""


@pytest.mark.parametrize(
    ("module", "name", "deletes"),
    [("terminal", "stderr", False), *(("ipykernel.iostream", "stdout", x) for x in (False, True))],
)
def test_text_of_the_user_stays_on_the_line(module, name, deletes, clock, monkeypatch):
    kind = type("Stream", (Terminal,), {"__module__": module, "deletes": deletes})
    stream = show_on(monkeypatch, kind(), name)
    stream.write("plant 1: ")
    assert long_call(clock, stream.line)[1] == "plant 1: factorize, 20 s: checking"
    stream.write("done")
    assert stream.line() == "plant 1: done"


def test_nothing_is_shown_in_a_file(clock, capsys):
    assert long_call(clock, threading.active_count) == [threading.active_count()] * 2
    assert capsys.readouterr() == ("", "")


def test_key_turns_it_off_until_the_defaults_are_reset(clock, monkeypatch):
    terminal = show_on(monkeypatch, Terminal())
    monkeypatch.setattr(ct.config.defaults, "data", dict(ct.config.defaults))
    ct.set_defaults("descriptor", progress=False)
    long_call(clock)
    assert not terminal.getvalue()
    ct.reset_defaults()
    assert all(long_call(clock, terminal.line))


def test_small_call_starts_no_thread(clock, monkeypatch):
    terminal = show_on(monkeypatch, Terminal())
    monkeypatch.setattr(threading, "Thread", None)
    cd.nugap(*cd.nrcf(with_algebraic_states(plain(0, 10, 2, 2))))
    assert not terminal.getvalue()


def test_threads_share_one_line(clock, monkeypatch):
    terminal = show_on(monkeypatch, Terminal())

    @watching.watched
    def first():
        clock.now += 10
        step("mine")
        other = threading.Thread(target=long_call, args=[clock])
        other.start()
        other.join()
        return terminal.line()

    assert first().startswith("first, ") and "factorize" not in terminal.getvalue()
    assert terminal.line() == "" and all(long_call(clock, terminal.line))


def test_interruption_leaves_the_system_usable(clock, monkeypatch):
    terminal, P = show_on(monkeypatch, Terminal()), plain(0, 4, 3, 2)
    for count in (30, 300, 1000):
        G, calls = with_algebraic_states(P), iter(range(count, -1, -1))

        def interrupt(frame, event, argument, calls=calls):
            inside = frame.f_globals["__name__"].startswith("control_descriptor.reduction")
            # A generator may be closing, and Python ignores what is raised then.
            inside = inside and not frame.f_code.co_flags & inspect.CO_GENERATOR
            if event == "call" and inside and not next(calls):
                clock.now += 10
                step("busy")
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            sys.setprofile(interrupt)
            try:
                for _ in range(count):
                    G.structure(), G.innerouter(), G.A
                    G = with_algebraic_states(P)
            finally:
                sys.setprofile(None)
        assert "busy" in terminal.getvalue() and terminal.line() == ""
        assert G.structure().mcmillan_degree == G.nstates == 4
        assert_values(ct.series(*G.innerouter()[::-1]), P)


def test_every_public_call_is_watched():
    cls = cd.DescriptorStateSpace
    functions = [x for x in map(vars(cd).get, cd.__all__) if inspect.isfunction(x)]
    methods = [
        method
        for name, method in inspect.getmembers(cls, inspect.isfunction)
        if method.__module__.startswith("control_descriptor") and not name.startswith("_")
    ]
    special = "init pow add radd sub rsub mul rmul truediv rtruediv".split()
    methods += [getattr(cls, f"__{name}__") for name in special]
    for call in [*functions, *methods, cls.T.fget, cls.state_basis.fget, cls._standard.func]:
        assert call.__code__ is watching.watched(len).__code__, call.__name__
    for call in functions + methods:
        assert pickle.loads(pickle.dumps(call)) is call
    assert {function.__module__ for function in functions} == {"control_descriptor"}


def test_steps_are_logged(caplog):
    with caplog.at_level(logging.INFO, "control_descriptor"):
        step("reducing %d states", 3)
    assert caplog.messages == ["reducing 3 states"]


def test_sweep_gives_the_serial_results():
    plants = [with_algebraic_states(plain(seed, 5, 2, 2), name=f"P{seed}") for seed in range(6)]
    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(n_jobs=2)(delayed(cd.ncfsyn)(G) for G in plants)
    for got, want in zip(parallel, map(cd.ncfsyn, plants), strict=True):
        assert_allclose(got.gamma_min, want.gamma_min, rtol=1e-12)
        assert_values(got.controller, want.controller, 1e-11)
        assert got.accuracy.route == want.accuracy.route
