"""The line that shows which step a long call is at, and the wrapping of all public calls in it."""

from __future__ import annotations

import contextvars
import inspect
import math
import multiprocessing
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, wraps
from time import monotonic
from typing import IO, Any, TypeVar, cast

import control as ct
import numpy as np

from ..progress import observer
from . import internals
from .base import DescriptorBase

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

KEY = "descriptor.progress"
internals.register_default(KEY, True)

# In seconds: when the line appears, how often it is drawn, and when a small call gets its clock.
DELAY, INTERVAL, PATIENCE = 3.0, 0.25, 0.2
# With an argument of more entries than this, even the first step may be long.
_LARGE = 10_000
_SPECIAL = {
    f"__{name}__" for name in "init pow add radd sub rsub mul rmul truediv rtruediv".split()
}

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
        text = " ".join(text.split())[: shutil.get_terminal_size().columns - 1]
        with _line:
            if not self.closed and (_owner in (None, self) or _owner.closed) and text != self.shown:
                _owner = self
                self.write(text)

    def write(self, text: str) -> None:
        # The cursor goes back, so that a warning is written over the line and not after it.
        # `shown` never understates what is on the screen, wherever Ctrl-C strikes.
        self.shown = padded = text.ljust(len(self.shown))
        with suppress(OSError, ValueError):
            if self.stream is not None:
                self.stream.write(f"\r{padded}\r")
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


def _interactive_stream() -> IO[str] | None:
    if multiprocessing.parent_process() is not None:
        return None
    # In Jupyter, the error stream would leave a red box behind.
    if any(base.__module__ == "ipykernel.iostream" for base in type(sys.stdout).__mro__):
        return sys.stdout
    with suppress(AttributeError, OSError, ValueError):
        if sys.stderr.isatty():
            return sys.stderr
    return None


def _is_large(args: tuple[Any, ...]) -> bool:
    for value in args:
        if (known := getattr(value, "_realization", None)) is not None:
            size = known.A.size
        elif isinstance(value, ct.StateSpace):
            size = 0 if isinstance(value, DescriptorBase) else value.A.size
        else:
            shape = getattr(value, "shape", None)
            size = math.prod(shape) if type(shape) is tuple else 0
        if size > _LARGE:
            return True
    return False


def watched(function: Function) -> Function:
    """Show the progress line while the function runs, unless an outer call does."""
    name = "dss" if function.__name__ == "__init__" else function.__name__.strip("_")

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        watch = observer.get()
        if watch is not None:
            if type(watch) is _Watch and not watch.started and _is_large(args):
                watch.start()
            return function(*args, **keywords)
        watch = _Watch(name)
        try:
            observer.set(watch)
            if _is_large(args):
                watch.start()
            # Overflow shows in the results and their checks, so NumPy need not speak of it.
            with np.errstate(all="ignore"):
                return function(*args, **keywords)
        finally:
            observer.set(None)
            if watch.stream is not None:
                watch.close()

    return cast(Function, call)


def watch_methods(cls: Class) -> Class:
    """Watch all that this package defines for a class: methods, operators and lazy attributes."""
    for base in (base for base in cls.__mro__ if issubclass(base, DescriptorBase)):
        for name, member in list(vars(base).items()):
            public = not name.startswith("_") or name in _SPECIAL
            if isinstance(member, cached_property):
                member.func = watched(member.func)
            elif public and inspect.isfunction(member):
                setattr(base, name, watched(member))
            # Those of the base class only read what is kept, and simulations do so at every step.
            elif (
                public
                and isinstance(member, property)
                and member.fget
                and base is not DescriptorBase
            ):
                setattr(base, name, member.getter(watched(member.fget)))
    return cls


def watch_functions(namespace: dict[str, Any]) -> None:
    """Watch the functions in the `__all__` of the package, whose globals are `namespace`."""
    for name in namespace["__all__"]:
        if inspect.isfunction(function := namespace.get(name)):
            namespace[name] = watched(function)
            # That is where pickle has to look for it.
            namespace[name].__module__ = __name__.partition(".")[0]
