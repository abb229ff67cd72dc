"""What makes a descriptor system a `StateSpace`: its matrices, states, names and time base."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import cached_property, lru_cache
from itertools import compress
from typing import TYPE_CHECKING, Any, NoReturn

import control as ct
import numpy as np

from ...analysis.standard import standard_form
from ...checks.acceptance import Accuracy, Checked, unwarned
from ...errors import ImproperSystemError, warn_caller
from ...linalg.arrays import Array
from ...model.realization import Realization, Timebase
from .. import arguments, internals
from ..display.watching import watched
from ..results import Descriptor
from . import names
from .conversion import block_states, from_model, is_block_matrix, names_of, without_useless_states
from .remedies import remedy
from .timebase import as_continuous, on_timebase

if TYPE_CHECKING:
    from typing_extensions import Self

Labels = list[str] | None


def _standard_matrix(index: int, doc: str) -> Any:
    def read(self: DescriptorBase) -> Array:
        return self._standard_matrices[index]

    def write(self: DescriptorBase, value: Any) -> NoReturn:
        raise AttributeError(
            "the matrices of a descriptor system cannot be changed; build a new one with dss(), "
            "or change the plain copy that sys.to_ss() returns"
        )

    return property(read, write, doc=doc)


class DescriptorBase(internals.Host):
    """A `StateSpace` whose A, B, C and D are derived on first use from a `Realization`."""

    _realization: Realization
    _accuracy: Accuracy | None = None
    # State labels by their number: the descriptor's, and the standard form's if it has fewer.
    _state_indices: dict[int, dict[str, int]]

    def _adopt(self, sys: Realization, outputs: Labels = None, inputs: Labels = None) -> None:
        """Take the place of the constructor, with those labels that name each signal once."""
        self._realization, self._state_indices = sys, {}
        p, m = sys.D.shape
        self._set_up_quickly(index_of(outputs, p, "y"), index_of(inputs, m, "u"))

    def _initialize(self, realization: Realization, **keywords: Any) -> None:
        """Take the place of the constructor, with python-control's keywords for names."""
        if not keywords:
            return self._adopt(realization)
        self._realization, self._state_indices = realization, {}
        p, m = realization.shape
        for key, count in (("outputs", p), ("inputs", m), ("states", realization.order)):
            if keywords.get(key) is None:
                keywords[key] = count
        self._set_up(**keywords)
        for key, index, count in (
            ("outputs", self.output_index, p),
            ("inputs", self.input_index, m),
        ):
            if len(index) != count or getattr(self, "n" + key) != count:
                raise ValueError(f"{key} must give {count} distinct names, not {keywords[key]!r}")
        self._warn_of_few_names(keywords["states"])

    def _construct(self, sys: Realization, keywords: dict[str, Any], like: Any = None) -> None:
        """Obey all of `control.ss`'s keywords; names that they leave open come from `like`."""
        keywords = arguments.plural_keywords(keywords)
        prune = keywords.pop("remove_useless_states", None)
        if "dt" in keywords:
            sys = on_timebase(sys, arguments.timebase(keywords.pop("dt")))
        self._initialize(sys, **keywords)
        self._inherit_names(like, {key for key in keywords if keywords[key] is not None})
        self._prune(prune)

    def _inherit_names(self, model: Any, given: set[str]) -> None:
        """Take the model's names, unchecked: `update_names` lets in more than the constructor."""
        name, outputs, inputs = names_of(model)
        if "name" not in given and name is not None:
            self.name = name
        if "inputs" not in given and inputs is not None:
            self.input_index = index_of(inputs, self.ninputs, "u")
        if "outputs" not in given and outputs is not None:
            self.output_index = index_of(outputs, self.noutputs, "y")
        order = self._realization.order
        if isinstance(model, DescriptorBase):
            own = self._state_indices if "states" in given else {}
            self._state_indices = deepcopy(model._state_indices) | own
        elif "states" not in given and isinstance(model, ct.StateSpace):
            self._state_indices[order] = index_of(model.state_labels, order, "x")
        elif "states" not in given and is_block_matrix(model):
            self._name_states(block_states(model))

    def _prune(self, wanted: bool | None = None) -> Self:
        """Drop the useless states of a new system, if wanted or else if configured."""
        if wanted is None:
            wanted = ct.config.defaults["statesp.remove_useless_states"]
        if not wanted:
            return self
        pruned, keep = without_useless_states(self._realization)
        if not keep.all():
            labels = list(compress(self.descriptor_labels, keep))
            self._realization = pruned
            self._state_indices = {len(labels): index_of(labels, len(labels), "x")}
            self._forget()
        return self

    def _forget(self) -> None:
        """Drop all that was derived from the realization."""
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                del self.__dict__[name]

    @classmethod
    def _from_realization(cls, realization: Realization, **keywords: Any) -> Self:
        """Wrap a realization that is known to be valid."""
        system = cls.__new__(cls)
        system._initialize(realization, **keywords)
        return system

    @classmethod
    def _with_labels(
        cls, realization: Realization, outputs: Labels = None, inputs: Labels = None
    ) -> Self:
        """Wrap a valid realization as it is, with those labels that name each signal once."""
        system = cls.__new__(cls)
        system._adopt(realization, outputs, inputs)
        return system

    def _result(
        self,
        realization: Realization | Checked[Realization],
        outputs: Labels = None,
        inputs: Labels = None,
    ) -> Self:
        """Wrap a result, with those of the labels that name each signal once.

        A checked result was computed as continuous if its time base is open, and says so.
        """
        if not isinstance(realization, Checked):
            return self._with_labels(realization, outputs, inputs)
        system = self._with_labels(as_continuous(realization.value), outputs, inputs)
        system._accuracy = realization.accuracy
        return system

    def _name_states(self, states: Sequence[names.State]) -> Self:
        """Give a new system the names that its descriptor states had in the operands."""
        order = self._realization.order
        if labels := names.state_labels(states, order):
            self._state_indices[order] = index_of(labels, order, "x")
        return self

    def _factors(self, found: Checked[Any], *labels: tuple[Labels, Labels]) -> list[Self]:
        """Wrap each of several realizations, with the names of its outputs and inputs."""
        pairs = zip(found.value, labels, strict=True)
        return [self._result(Checked(sys, found.accuracy), *signals) for sys, signals in pairs]

    def _on_side(self, right: bool, factor: Callable[[Realization], Checked[Realization]]) -> Self:
        """Return a factor with the inputs of G, or by duality one with its outputs."""
        if right:
            return self._result(factor(self._realization), inputs=self.input_labels)
        dual = factor(self._realization.T)
        return self._result(dual.map(lambda sys: sys.T), outputs=self.output_labels)

    def __copy__(self) -> Self:
        return self._duplicate(lambda value: value, {})

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self._duplicate(lambda value: deepcopy(value, memo), memo)

    def _duplicate(self, copied: Callable[[Any], Any], memo: dict[int, Any]) -> Self:
        """Share what cannot change, copy the names, and treat a user's attributes as asked."""
        twin = memo[id(self)] = type(self).__new__(type(self))
        # The list is made in one step, as another thread may be adding to the caches.
        for name, value in list(vars(self).items()):
            if not self._is_own(name):
                value = copied(value)
            elif isinstance(value, dict):
                value = copied(dict(value))
            twin.__dict__[name] = value
        return twin

    @classmethod
    def _is_own(cls, name: str) -> bool:
        """Whether an attribute is python-control's or this package's, and not a user's."""
        if name in internals.ATTRIBUTES or name in ("_realization", "_state_indices"):
            return True
        ours = (base for base in cls.__mro__ if base.__module__.startswith("control_descriptor."))
        return any(name in vars(base) for base in ours)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).copy().items() if not self._is_own(name)}

    @property
    def accuracy(self) -> Accuracy | None:
        """The measured error and the route, if a checked call returned this system; else None."""
        return self._accuracy

    @property
    def descriptor(self) -> Descriptor:
        """The matrices A, B, C, D and E as given, read-only."""
        return self._descriptor

    @cached_property
    def _descriptor(self) -> Descriptor:
        return Descriptor(*map(_frozen_copy, self._realization.matrices))

    @cached_property
    @watched
    def _standard(self) -> Realization | None:
        # Its accuracy concerns only those who use its entries, not its existence or its order.
        with unwarned():
            return standard_form(self._realization)

    def _require_standard(self) -> Realization:
        if self._standard is None:
            raise ImproperSystemError(
                f"system {self.name!r} is improper, so it has no A, B, C, D; {remedy()}"
            )
        # The form is kept, so this call only gives the warnings that were held back.
        standard_form(self._realization)
        return self._standard

    @cached_property
    @watched
    def _standard_matrices(self) -> list[Array]:
        return [_frozen_copy(M) for M in self._require_standard().matrices[:4]]

    A = _standard_matrix(0, "Dynamics matrix of an equivalent standard realization.")
    B = _standard_matrix(1, "Input matrix of an equivalent standard realization.")
    C = _standard_matrix(2, "Output matrix of an equivalent standard realization.")
    D = _standard_matrix(3, "Feedthrough matrix of an equivalent standard realization.")

    @property
    def E(self) -> NoReturn:
        """Not available, since it would not pair with `A`: use ``descriptor.E``."""
        raise AttributeError(
            "there is no sys.E, since sys.A, B, C and D are an equivalent standard realization; "
            "use sys.descriptor.E, with sys.descriptor.A"
        )

    @property
    def dt(self) -> Timebase:
        """Time base: 0 if continuous, the sampling time or True if discrete, None if open."""
        return self._realization.dt

    @dt.setter
    def dt(self, dt: Timebase) -> None:
        if dt is not self._realization.dt:
            dt = arguments.timebase(dt)
            if bool(dt) != self._realization.discrete:
                self._accuracy = None
            self._realization = on_timebase(self._realization, dt)
            if (standard := vars(self).get("_standard")) is not None:
                self.__dict__["_standard"] = on_timebase(standard, dt)

    @property
    def nstates(self) -> int:
        """Order of the standard realization, or of the descriptor one if G is improper."""
        return (self._standard or self._realization).order

    @nstates.setter
    def nstates(self, count: int) -> None:
        # python-control assigns the count along with the labels; it can only be confirmed.
        if count != self._realization.order and count != self.nstates:
            raise ValueError(f"states must give {self._realization.order} distinct names")

    @property
    def state_index(self) -> dict[str, int]:
        """Position of each state label; eliminating algebraic states gives new labels."""
        return self._state_index(self.nstates)

    @state_index.setter
    def state_index(self, index: dict[str, int]) -> None:
        self.nstates = max(index.values(), default=-1) + 1
        if len(index) <= max(index.values(), default=-1):
            raise ValueError("states must give distinct names")
        self._state_indices[len(index)] = index

    def _state_index(self, count: int) -> dict[str, int]:
        if count not in self._state_indices:
            self._state_indices[count] = index_of(None, count, "x")
        return self._state_indices[count]

    @property
    def descriptor_labels(self) -> list[str]:
        """The names of the descriptor states; `state_labels` has those of the states of `A`.

        They last through indexing, algebra, feedback and stacking.

        Examples
        --------
        >>> G = cd.dss([[0, 1], [-1, -4]], [0, 1], [1, 0], 0, [[0.5, 0], [0, 0]], states=["v", "i"])
        >>> (2 * G).feedback().descriptor_labels
        ['v', 'i']
        """
        return list(self._state_index(self._realization.order))

    def _warn_of_few_names(self, states: Any) -> None:
        if isinstance(states, int | np.integer):
            return
        labels = [states] if isinstance(states, str) else list(states)
        if len(labels) < (order := self._realization.order):
            warn_caller(
                f"states={labels} names the {len(labels)} states of the standard realization "
                f"sys.A, not the {order} descriptor states; give {order} names for those"
            )

    @watched
    def update_names(self, **keywords: Any) -> None:
        """Rename the system or its signals.

        Parameters
        ----------
        **keywords
            New values for `name`, `inputs`, `outputs` or `states`, as in python-control.
            `states` names the descriptor states.

        Returns
        -------
        None
            The system itself is changed.

        Examples
        --------
        >>> G = cd.dss([[0, 1], [-1, -4]], [0, 1], [1, 0], 0, [[0.5, 0], [0, 0]])
        >>> G.update_names(name="RC", states=["v", "i"])
        >>> G.name, "['v', 'i']" in str(G)
        ('RC', True)
        """
        states, prefix = keywords.pop("states", None), keywords.pop("state_prefix", "x")
        super().update_names(**{key: value for key, value in keywords.items() if value is not None})
        if states is not None:
            self.set_states(states, prefix)
            self._warn_of_few_names(states)

    @watched
    def copy(self, name: str | None = None, use_prefix_suffix: bool = True) -> Self:
        """Return a copy under a new name.

        Parameters
        ----------
        name : str, optional
            The name of the copy.
        use_prefix_suffix : bool, default True
            Without `name`, whether to derive one from this system's, or to take a generic one.

        Returns
        -------
        DescriptorStateSpace
            A deep copy, of the same class and with the same attributes.

        Examples
        --------
        >>> cd.dss(ct.tf("s"), name="D").copy().name
        'D$copy'
        """
        twin = deepcopy(self)
        derive = name is None and use_prefix_suffix
        twin.name = (
            internals.derived_name(self, "duplicate") if derive else internals.new_name(self, name)
        )
        return twin

    def _standard_names(self, states: Any, count: int) -> Any:
        """Turn names of all descriptor states into those of a result with `count` states."""
        order = self._realization.order
        if not isinstance(states, list | tuple) or len(states) != order or order == count:
            return states
        dynamic = np.any(self._realization.E, axis=0).ravel()
        if self._standard is not None and np.count_nonzero(dynamic) == self.nstates == count:
            return list(compress(states, dynamic))
        warn_caller(
            f"states={list(states)} names the descriptor states, but the {count} states of "
            "the result are mixtures of these, and keep their default names"
        )
        return None


def realization_of(model: Any, name: str) -> Realization:
    """Return the realization of anything that `dss` takes; `name` is the argument's."""
    return model._realization if isinstance(model, DescriptorBase) else from_model(model, name)


def transposed(factors: Sequence[Realization]) -> list[Realization]:
    """Transpose each factor, which makes left factors of the right factors of Gᵀ."""
    return [sys.T for sys in factors]


def index_of(labels: Labels, count: int, prefix: str) -> dict[str, int]:
    """Return the position of each label; of the default ones unless these are `count` distinct."""
    if labels is not None and len(labels) == count:
        index = {label: i for i, label in enumerate(labels)}
        if len(index) == count:
            return index
    return _default_index(count, prefix).copy()


@lru_cache(maxsize=64)
def _default_index(count: int, prefix: str) -> dict[str, int]:
    return {f"{prefix}[{i}]": i for i in range(count)}


def _frozen_copy(M: Array) -> Array:
    # A copy, since Fortran code ignores the flag and must not reach the realization itself.
    copy = np.array(M, order="C")
    copy.flags.writeable = False
    return copy
