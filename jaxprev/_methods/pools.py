"""Any method for pools of one size: it solves for the share of pools that hold a case."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._model.status import Flags
from .._questions.pooled import EqualPools
from .._questions.question import Question
from .method import Method
from .solver import Setup, Solver


class _ThroughPools(Solver[EqualPools]):
    """The map between the two prevalences is monotone, so it keeps any guarantee."""

    def __init__(self, study: EqualPools, of_pools: Solver):
        super().__init__(study, of_pools.setup)
        self._of_pools = of_pools

    def ends(self) -> tuple[Array, Array]:
        return self.interval()[:2]

    def interval(self) -> tuple[Array, Array, Flags]:
        low, high, flags = self._of_pools.interval()
        return self.study.among_specimens(low), self.study.among_specimens(high), flags

    def pvalue(self, value: Array) -> Array:
        return self.curve(value[None])[0]

    def curve(self, values: Array) -> Array:
        return self._of_pools.curve(jax.vmap(self.study.among_pools)(values))

    def ends_near(self, solved: Array) -> Array:
        shares = lax.stop_gradient(jax.vmap(self.study.among_pools)(solved))
        near = self._of_pools.ends_near(shares)
        return jnp.asarray(self.study.among_specimens(shares + (near - lax.stop_gradient(near))))


def solver_for(method: Method, study: Question, setup: Setup) -> Solver:
    """Set the method up for one study of any kind."""
    if isinstance(study, EqualPools):
        return _ThroughPools(study, method.solver(study.of_pools, setup))
    return method.solver(study, setup)
