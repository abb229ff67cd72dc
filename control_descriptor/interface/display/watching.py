"""The line that shows which step a long call is at, and the decorator of every public call."""

from __future__ import annotations

import contextvars
import math
import multiprocessing
import shutil
import sys
import threading
from contextlib import suppress
from functools import wraps
from time import monotonic
from typing import IO, Any, cast

import control as ct
import numpy as np
from numpy.linalg import LinAlgError

from ...errors import Breakdown
from ...limits import LARGE
from ...progress import observer
from .. import internals
from ..docstrings import Function

KEY = "descriptor.progress"
internals.register_default(KEY, True)

# In seconds: when the line appears, how often it is drawn, and when a small call gets its clock.
DELAY, INTERVAL, PATIENCE = 3.0, 0.25, 0.2

# There is one line for all threads, and its owner keeps it until its call ends.
_line = threading.Lock()
_owner: _Watch | None = None


class _Watch:
    """The observer of one public call. It is made for every call, so it starts out bare."""

    step: tuple[Any, ...] = ("working",)
    started = closed = False
    stream: IO[str] | None = None
    shown = ""

    def __init__(self, name: str) -> None:
        self.name, self.begin = name, monotonic()

    def __call__(self, *step: Any) -> None:
        self.step = step
        if not self.started and monotonic() - self.begin > PATIENCE:
            self.start()
        # The clock may not get its turn between routines that hold the interpreter's lock.
        if self.stream is not None:
            self.draw()

    def start(self) -> None:
        """Start the clock that draws during long steps, if anybody is there to see it."""
        self.started = True
        if ct.config.defaults.get(KEY, True) and (stream := _interactive_stream()) is not None:
            self.ended = threading.Event()
            # Jupyter finds the cell for a thread's output in its context.
            run = contextvars.copy_context().run
            self.clock = threading.Thread(target=run, args=[self.tick], name=KEY, daemon=True)
            self.stream = stream
            with suppress(RuntimeError):  # Not every platform has threads.
                self.clock.start()

    def tick(self) -> None:
        while not self.ended.wait(INTERVAL) and not self.closed:
            self.draw()

    def draw(self) -> None:
        global _owner
        if (elapsed := monotonic() - self.begin) < DELAY:
            return
        message, *args = self.step
        text = f"{self.name}, {elapsed:.0f} s: {message % tuple(args) if args else message}"
        # The user's own text may be on the line, and no backspace undoes a wrap.
        text = " ".join(text.split())[: shutil.get_terminal_size().columns * 3 // 4]
        with _line:
            if not self.closed and (_owner in (None, self) or _owner.closed) and text != self.shown:
                _owner = self
                self.write(text)

    def write(self, text: str) -> None:
        # Only backspaces move the cursor, so whatever stood on the line stays.
        if _is_notebook(self.stream):
            # There they delete, so the cursor stays at the end. A console gets this stream too.
            back = "\b" * len(self.shown)
            output = back + " " * len(back) + back + text
        else:
            # The cursor goes back, so that a warning is written over the line and not after it.
            # `shown` never understates what is on the screen, wherever Ctrl-C strikes.
            self.shown = text.ljust(len(self.shown))
            output = self.shown + "\b" * len(self.shown)
        with suppress(OSError, ValueError):
            if self.stream is not None:
                self.stream.write(output)
                self.stream.flush()
        self.shown = text

    def close(self) -> None:
        with _line:
            if self.shown:
                self.write("")
            self.closed = True
        self.ended.set()
        if self.clock.is_alive():
            self.clock.join()


def _is_notebook(stream: Any) -> bool:
    return any(base.__module__ == "ipykernel.iostream" for base in type(stream).__mro__)


def _interactive_stream() -> IO[str] | None:
    if multiprocessing.parent_process() is not None:
        return None
    # In Jupyter, the error stream would leave a red box behind.
    if _is_notebook(sys.stdout):
        return sys.stdout
    with suppress(AttributeError, OSError, ValueError):
        if sys.stderr.isatty():
            return sys.stderr
    return None


def _is_large(value: Any) -> bool:
    """Whether an argument is so large that even the first step may be long."""
    if isinstance(value, internals.Host):
        # A system under construction has no realization yet.
        return hasattr(value, "_realization") and value._realization.order >= LARGE
    shape = getattr(value.A if isinstance(value, ct.StateSpace) else value, "shape", None)
    return type(shape) is tuple and math.prod(shape) >= LARGE**2


def watched(function: Function) -> Function:
    """Make a call public: it shows the progress line, unless an outer call does."""
    name = "dss" if function.__name__ == "__init__" else function.__name__.strip("_")

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        watch = observer.get()
        if watch is not None:
            if type(watch) is _Watch and not watch.started and any(map(_is_large, args)):
                watch.start()
            return function(*args, **keywords)
        watch = _Watch(name)
        try:
            observer.set(watch)
            if any(map(_is_large, args)):
                watch.start()
            # Overflow shows in the results and their checks, so NumPy need not speak of it.
            with np.errstate(all="ignore"):
                return function(*args, **keywords)
        except Breakdown as failure:
            # Its subclasses choose among routes, and mean nothing to a user.
            raise LinAlgError(*failure.args).with_traceback(failure.__traceback__) from None
        finally:
            observer.set(None)
            if watch.stream is not None:
                watch.close()

    if function.__qualname__ == function.__name__:
        # Pickles name a public function, so its address must outlast any change of layout.
        call.__module__ = "control_descriptor"
    return cast(Function, call)
