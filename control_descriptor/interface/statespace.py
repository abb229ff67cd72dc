"""The class `DescriptorStateSpace`, and the functions that build one.

A pickle of the class itself names this module, so it must not move. The groups of methods are in
`system`.
"""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from copy import copy
from dataclasses import fields, replace
from typing import Any

import control as ct
import numpy as np

from ..analysis import roots, structure
from ..analysis.motion import motion
from ..analysis.response import evaluate
from ..analysis.standard import shortest_realization
from ..errors import warn_caller
from ..linalg.arrays import Array
from ..model.realization import Realization
from . import arguments, internals
from .display.printing import Display
from .display.watching import watched
from .docstrings import with_shared_parts
from .files import pickling
from .results import Descriptor, Structure
from .system import conversion, plain
from .system.approximation import Approximation
from .system.base import realization_of
from .system.coprime import Coprime
from .system.discretization import Discretization
from .system.equations import Equations
from .system.factorizations import Factorizations
from .system.operators import Operators
from .system.properties import Properties
from .system.responses import Responses

_POSITIONAL = ("A", "B", "C", "D", "E", "dt")
_REQUIRED = set("ABCD")


class DescriptorStateSpace(
    Factorizations,
    Equations,
    Operators,
    Discretization,
    Coprime,
    Approximation,
    Properties,
    Responses,
    Display,
):
    """A `control.StateSpace` for G(λ) = C(λE − A)⁻¹B + D, where E may be singular.

    The constructor takes the arguments of `dss`. The matrices cannot be changed afterwards.

    Attributes
    ----------
    descriptor : named tuple
        The read-only matrices A, B, C, D and E as given.
    A, B, C, D : ndarray
        An equivalent standard realization, which is what python-control's functions read. With
        invertible E it has E⁻¹A and E⁻¹B, in the given state coordinates. With singular E the
        algebraic states are eliminated. If G is improper there is none, and reading one of
        these raises `ImproperSystemError`.
    nstates : int
        The order of that standard realization, or the descriptor order if G is improper.

    See Also
    --------
    dss

    Examples
    --------
    A first-order lag with one algebraic state:

    >>> G = cd.DescriptorStateSpace([[-1, 0], [1, -1]], [1, 0], [0, 1], 0, [[2, 0], [0, 0]])
    >>> G.descriptor.A.shape, G.A
    ((2, 2), array([[-0.5]]))
    """

    @watched
    def __init__(self, *args: Any, **keywords: Any) -> None:
        if len(args) == 1 and "B" not in keywords:
            # python-control's choice among its own ways to realize has no bearing here.
            arguments.option(keywords.pop("method", None) or "scipy", "method", ("slycot", "scipy"))
            self._construct(realization_of(args[0], "sys"), keywords, like=args[0])
            return
        realization = _from_matrices(args, keywords)
        if keywords:
            self._construct(realization, keywords)
        else:
            self._adopt(realization)
            self._prune()

    def __reduce__(self) -> tuple[Any, ...]:
        contents = pickling.pack(self)
        if type(self) is not DescriptorStateSpace:
            contents["class"] = type(self)
        attributes = self.__getstate__()
        return (_restore, (contents,), attributes) if attributes else (_restore, (contents,))

    @property
    @watched
    def state_basis(self) -> Array:
        """The matrix T with x = T·ξ in free motion, for the state ξ of `A` and the descriptor's x.

        Its columns span the consistent states when the input is zero. Like `A`, it depends on the
        descriptor A and E alone, so an improper system has one too. With invertible E it is I.

        Examples
        --------
        A capacitor's voltage v, and the current i = −v/4 that discharges it:

        >>> cd.dss([[0, 1], [-1, -4]], [0, 1], [1, 0], 0, [[0.5, 0], [0, 0]]).state_basis
        array([[ 1.  ],
               [-0.25]])
        """
        basis = motion(self._realization).basis + 0.0
        basis.flags.writeable = False
        return basis

    @watched
    def horner(self, x: Any, warn_infinite: bool = True) -> Array:
        """Evaluate G at one or more complex points; ``sys(x)`` calls this.

        At infinity and at a pole of the realization each entry gets its limit.

        Parameters
        ----------
        x : complex or 1-D array of complex
            The points.
        warn_infinite : bool, default True
            Whether to warn at a pole, where the value is ``inf + nan·j``.

        Returns
        -------
        ndarray
            The values, indexed by output, input and point.

        Examples
        --------
        >>> cd.dss(ct.tf("s")).horner([1, 2]).real
        array([[[1., 2.]]])
        """
        points = np.atleast_1d(x).astype(complex)
        if points.ndim > 1:
            raise ValueError(f"input list must be 1D, but x has shape {points.shape}")
        values = evaluate(self._realization, points)
        if warn_infinite and np.isinf(values).any():
            warn_caller("singular matrix in frequency response", RuntimeWarning)
        return values.transpose(1, 2, 0)

    @watched
    def poles(self) -> Array:
        """Return the finite poles of the realization, hidden modes included.

        Returns
        -------
        ndarray
            The finite eigenvalues of A − λE. `structure` gives the poles of G itself.

        Examples
        --------
        >>> cd.dss(ct.tf([1, 0, 0], [1, 2])).poles().real.round(6)
        array([-2.])
        """
        found = roots.pole_invariants(self._realization)
        structure.warn_of_scatter("poles", found.scatter)
        return found.finite.copy()

    @watched
    def zeros(self) -> Array:
        """Return the finite zeros of the realization, decoupling zeros included.

        Returns
        -------
        ndarray
            The points where the system pencil loses rank. `structure` gives the zeros of G.

        Examples
        --------
        >>> cd.dss(ct.tf([1, 3], [1])).zeros().real.round(6)
        array([-3.])
        """
        found = roots.zero_invariants(self._realization)
        structure.warn_of_scatter("zeros", found.scatter)
        return found.finite.copy()

    @watched
    def is_proper(self) -> bool:
        """Tell whether G is finite at infinity, and so has a standard realization.

        Returns
        -------
        bool
            True if `A`, `B`, `C` and `D` exist.

        Examples
        --------
        >>> G = cd.dss(ct.tf("s"))
        >>> G.is_proper(), G.inv().is_proper()
        (False, True)
        """
        return self._standard is not None

    @watched
    @with_shared_parts
    def normal_rank(self, *, tol: float | None = None) -> int:
        """Return the rank that G(λ) has at almost every λ.

        Parameters
        ----------
        {tol}

        Returns
        -------
        int
            The normal rank.

        Examples
        --------
        >>> cd.dss(ct.tf(1, [1, 2]) * np.ones((2, 2))).normal_rank()
        1
        """
        return structure.normal_rank(self._realization, arguments.tolerance(tol))

    @watched
    @with_shared_parts
    def structure(self, *, tol: float | None = None) -> Structure:
        """Return the rank, degree, poles, zeros and minimal indices of G.

        These are properties of the rational matrix, whatever its realization.

        Parameters
        ----------
        {tol}

        Returns
        -------
        Structure
            A result that prints as a table.

        Examples
        --------
        >>> s = ct.tf("s")
        >>> cd.dss(ct.combine_tf([[s - 1], [1 / (s + 2)]])).structure()
        normal_rank      1
        mcmillan_degree  2
        poles            -2
        zeros            none
        infinite_poles   1
        infinite_zeros   none
        right_indices    none
        left_indices     2
        """
        found, scatter = structure.structure_with_scatter(
            self._realization, arguments.tolerance(tol)
        )
        structure.warn_of_scatter("structure", scatter)
        result = Structure(*(copy(getattr(found, field.name)) for field in fields(found)))
        result._discrete = self._realization.discrete
        return result

    @watched
    @with_shared_parts
    def minreal(self, tol: float | None = None) -> DescriptorStateSpace:
        """Return a realization of G of least order.

        Uncontrollable and unobservable modes go, finite and infinite, and so do non-dynamic ones.

        Parameters
        ----------
        {tol}

        Returns
        -------
        DescriptorStateSpace
            The same G with the same signal names, and with E = I if it is proper. If no reduction
            holds the values of G, it keeps its hidden modes and comes with an `AccuracyWarning`.

        Examples
        --------
        >>> G = cd.dss(ct.tf([1, 1], [1])) * ct.tf(1, [1, 3, 2])
        >>> len(G.descriptor.A), len(G.minreal().descriptor.A)
        (4, 1)
        """
        minimal = shortest_realization(self._realization, arguments.tolerance(tol))
        result = self._result(minimal, self.output_labels, self.input_labels)
        result.dt = self.dt  # A minimal realization is one in either time base.
        return result

    @watched
    def to_ss(self, **keywords: Any) -> ct.StateSpace:
        """Return the standard realization as a plain `StateSpace`.

        Parameters
        ----------
        **keywords
            Keywords of `control.StateSpace`, such as new names.

        Returns
        -------
        StateSpace
            A system with copies of `A`, `B`, `C` and `D`, and the same names and time base.

        Raises
        ------
        ImproperSystemError
            If G is improper.

        Examples
        --------
        >>> cd.dss(-1, 1, 1, 0, E=2).to_ss().A
        array([[-0.5]])
        """
        standard, keywords = self._require_standard(), arguments.plural_keywords(keywords)
        keywords["states"] = self._standard_names(keywords.get("states"), standard.order)
        return plain.to_state_space(standard, self, keywords)

    @watched
    def to_tf(self, **keywords: Any) -> ct.TransferFunction:
        """Return G as a `TransferFunction`, improper or not, each entry in lowest terms.

        Parameters
        ----------
        **keywords
            Keywords of `control.TransferFunction`, such as new names.

        Returns
        -------
        TransferFunction
            G with monic denominators, and the same signal names and time base.

        Warns
        -----
        AccuracyWarning
            If the polynomials do not reproduce G, as happens at high degrees.

        Examples
        --------
        >>> G = cd.dss(ct.tf(2, [1, 3])).inv().to_tf()
        >>> G.num_array[0, 0].round(6), G.den_array[0, 0]
        (array([0.5, 1.5]), array([1.]))
        """
        generic = internals.has_generic_name(self)
        name = None if generic else internals.derived_name(self, "converted")
        transfer = plain.to_transfer_function(self._realization, self, name, keywords)
        transfer.accuracy = self.accuracy
        return transfer


def _from_matrices(args: Sequence[Any], keywords: dict[str, Any]) -> Realization:
    """Realize the matrices, taking them and dt out of `keywords` where they are given there."""
    given = dict(zip(_POSITIONAL, args, strict=False))
    for key in [key for key in keywords if key in _POSITIONAL]:
        if key in given:
            raise TypeError(f"{key} is given both by position and by keyword")
        given[key] = keywords.pop(key)
    if len(args) > len(_POSITIONAL) or not given.keys() >= _REQUIRED:
        raise TypeError(
            f"call dss(sys) or dss(A, B, C, D, E=None, dt=0); got {len(args)} positional arguments"
        )
    if len(args) > 4 and (
        isinstance(fifth := args[4], numbers.Number) or getattr(fifth, "shape", None) == ()
    ):
        raise TypeError(
            f"the fifth argument is the bare number {fifth}, which control.ss reads as dt and "
            f"MATLAB's dss as E; write E={fifth} or dt={fifth}"
        )
    dt = arguments.timebase(given.get("dt", ct.config.defaults["control.default_dt"]))
    A, B, C, D, E = map(given.get, "ABCDE")
    realization = conversion.from_matrices(A, B, C, D, E, dt)
    return realization if realization.order or "dt" in given else replace(realization, dt=None)


def _restore(contents: dict[str, Any]) -> DescriptorStateSpace:
    """Rebuild a pickled system."""
    return pickling.unpack(contents.get("class", DescriptorStateSpace), contents)


# Pickles name this function, so its address must outlast any change of layout.
_restore.__module__ = "control_descriptor"
pickling.keep_old_addresses()


@watched
def dss(*args: Any, **keywords: Any) -> DescriptorStateSpace:
    """Build a descriptor system G(λ) = C(λE − A)⁻¹B + D.

    ``dss(A, B, C, D, E=None, dt=0)`` builds it from matrices, and ``dss(sys)`` converts a model.

    Parameters
    ----------
    A, B, C, D : array_like or sparse matrix
        Real matrices. As in `control.ss`, B and C may be flat vectors, and D may be 0. As in
        MATLAB, D may also be a 1×1 zero or empty.
    E : array_like or sparse matrix, optional
        By default, or if empty, the identity. It may be singular, as long as det(λE − A) is not
        zero for every λ. A bare number must be written ``E=...``, since `control.ss` has dt in
        this place.
    sys : model, number, 2-D array, or nested list of these
        A model to convert, with its time base and names: a `StateSpace`, a `TransferFunction`, a
        `Descriptor`, a scipy.signal system, a pyMOR ``LTIModel``, or a SymPy expression, matrix
        or transfer function in one symbol, where z means discrete time. A transfer function may
        be MIMO and improper, and gets a minimal realization. A nested list is a block matrix.
    dt : float, True or None, optional
        0 for continuous time, the sampling time or True for discrete time, None for either.
        The default is python-control's: 0, but None for a static gain.
    name : str, optional
        The name of the system.
    inputs, outputs, states : str or list of str, optional
        The names of the signals, and of the descriptor states.

    Returns
    -------
    DescriptorStateSpace
        The system; it holds its own copies of the matrices.

    Raises
    ------
    SingularPencilError
        If det(λE − A) is zero for every λ.
    ValueError
        If shapes do not fit, an entry is complex or not finite, or there are more than 10,000
        states.
    TypeError
        If `sys` is frequency response data, a nonlinear system or no model at all.

    Examples
    --------
    A differentiator, from matrices and from its transfer function:

    >>> G = cd.dss(np.eye(2), [0, -1], [1, 0], 0, [[0, 1], [0, 0]])
    >>> np.allclose([G(2j), cd.dss(ct.tf("s"))(2j)], 2j)
    True
    """
    return DescriptorStateSpace(*args, **keywords)


def as_descriptor(model: Any, name: str = "sys") -> DescriptorStateSpace:
    """Convert the model, unless it is a descriptor system already; `name` is the argument's."""
    if isinstance(model, DescriptorStateSpace):
        return model
    system = DescriptorStateSpace._with_labels(realization_of(model, name))
    system._inherit_names(model, set())
    return system


@watched
def dssdata(sys: Any) -> Descriptor:
    """Return the descriptor matrices of a system.

    Parameters
    ----------
    sys : system, number or array
        Anything that `dss` takes.

    Returns
    -------
    Descriptor
        The named tuple ``A, B, C, D, E`` of read-only arrays.

    Examples
    --------
    >>> cd.dssdata(cd.dss(-1, 1, 1, 0, E=2)).E
    array([[2.]])
    """
    return as_descriptor(sys).descriptor
