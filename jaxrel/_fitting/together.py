"""Limits on unlike quantities from one likelihood, in a single compiled search.

Each kind of question is otherwise a program of its own, and compiling them is nearly all the time
that a table of limits takes.
"""

from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxrel._errors import checked
from jaxrel._fitting.confidence import Details, LikelihoodLimits
from jaxrel._fitting.quantities import Link, Quantity
from jaxrel._pytree import Node, Numbers


class Together(Node):
    """Single questions, all put to the same fit by the same method. Not for differentiating."""

    members: tuple[LikelihoodLimits, ...]

    @checked
    def details(self, level: Numbers) -> Details:
        """Their `details`, along an axis."""
        asked = [member._quantity for member in self.members]
        forms = [jax.tree.structure(quantity) for quantity in asked]
        kinds = list(dict.fromkeys(forms))

        def in_every_lane(kind: Any) -> Quantity:
            spare = asked[forms.index(kind)]
            lanes = (it if form == kind else spare for it, form in zip(asked, forms, strict=True))
            return jax.tree.map(lambda *leaves: jnp.stack(leaves), *lanes)

        choice = jnp.array([kinds.index(form) for form in forms])
        quantity = _Chosen(choice, tuple(map(in_every_lane, kinds)))
        return self.members[0]._replace(_quantity=quantity).details(level)


class _Chosen(Quantity):
    """In each lane, one of several quantities."""

    choice: Array
    kinds: tuple[Quantity, ...]

    @property
    def may_be_infinite(self) -> bool:
        return any(kind.may_be_infinite for kind in self.kinds)

    def link(self, like: Any) -> Link:
        inverses, are_logarithmic, ceilings = zip(
            *(it.link(like) for it in self.kinds), strict=True
        )
        return Link(
            lambda g: self._pick(inverse(g) for inverse in inverses),
            self._pick(are_logarithmic),
            self._pick(ceilings),
        )

    def linked(self, distribution: Any) -> Array:
        return self._pick(kind.linked(distribution) for kind in self.kinds)

    def for_wald(self) -> Quantity:
        return self._each(lambda kind: kind.for_wald())

    def for_roots(self, like: Any) -> Quantity:
        return self._each(lambda kind: kind.for_roots(like))

    def confined(self, value: Array, like: Any) -> Array:
        return self._pick(kind.confined(value, like) for kind in self.kinds)

    def _each(self, change: Callable[[Quantity], Quantity]) -> Quantity:
        return self._replace(kinds=tuple(map(change, self.kinds)))

    def _pick(self, values: Iterable[Any]) -> Array:
        picked, *others = values
        for index, other in enumerate(others, 1):
            picked = jnp.where(self.choice == index, other, picked)
        return picked
