"""Intervals for a finite population, by inverting both tails of the count over whole K.

The chance of as many positives as were seen, given y cases in the sample, does not depend on K. So
it is tabulated once, and each tail is its hypergeometric mean. A panel's rate takes the confidence
distribution that makes the tail larger, and its errors are then beta-binomial.

A sample too large for the tables has the shifted binomial of `FinitePrevalence.melding`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._model.checks import OptionError
from .._model.levels import Levels
from .._numerics.arithmetic import divide, epsilon, normalised, safe_sqrt
from .._numerics.binomial import bernstein_margin
from .._numerics.loops import choose, chunked_map, only_if, while_loop
from .._questions.finite import FinitePrevalence
from .._samples.argument import Role, Sampling, SizeLimit
from .._samples.rate import Rate
from .melding import MeldedQuantiles
from .method import Accepted, Method, Option
from .solver import Setup, Solver

_TABLES = (128, 32), (256, 128)  # how many values of y, and how many errors of each kind
_LEAST_DRAWN = 1e-3  # a smaller share of the population is as good as drawn with replacement
_ROUNDING = 1 + 5e-5  # the tails are multiplied by this, for float32's error
_MOST_TESTED = 2**24  # float32 holds whole numbers up to this


def _from_ratios(top: Array, bottom: Array) -> Array:
    """Probabilities on the last axis, from each one's ratio to the one before it."""
    ratios = jnp.where(top > 0, jnp.log(top / jnp.where(bottom > 0, bottom, 1)), -jnp.inf)
    logs = jnp.cumsum(ratios.at[..., 0].set(0), axis=-1)
    return normalised(jnp.exp(logs - logs.max(axis=-1, keepdims=True)))


def _errors(trials: Array, rate: Rate, raised: int, length: int) -> Array:
    """For each number of trials (rows), the probability of each number of errors (columns).

    `raised` is 1 for the rate's upper confidence distribution, and 0 for its lower.
    """
    before, trials = jnp.arange(-1, length - 1, dtype=trials.dtype)[None], trials[:, None]
    top, bottom = rate.count, rate.rest
    if not rate.known:
        top, bottom = top + raised + before, bottom + (1 - raised) + trials - before - 1
    return _from_ratios(jnp.maximum(trials - before, 0) * top, (before + 1) * bottom)


class _Table(NamedTuple):
    """For consecutive y, the chance of at least the observed positives."""

    drawn: Array
    chance: Array

    @classmethod
    def of(cls, study: FinitePrevalence, first: Array, shape: tuple[int, int]) -> "_Table":
        (values, length), size = shape, study.survey.total
        drawn = first + jnp.arange(values, dtype=first.dtype)
        cases = jnp.minimum(drawn, size)
        missed = _errors(cases, study.cases.flipped(), 0, length)
        false = _errors(size - cases, study.non_cases, 1, length)
        at_least = jnp.pad(lax.cumsum(false, axis=1, reverse=True), ((0, 0), (0, 1)))
        needed = (study.survey.count - cases)[:, None] + jnp.arange(length, dtype=first.dtype)[None]
        enough = jnp.take_along_axis(at_least, jnp.clip(needed, 0, length).astype(jnp.int32), 1)
        return cls(drawn, (missed * enough).sum(axis=1))

    def tail(self, cases: Array, others: Array, size: Array) -> Array:
        """The mean chance, if the population has so many cases and others."""
        drawn, least = self.drawn, jnp.clip(size - others, self.drawn[0], self.drawn[-1])
        top = jnp.maximum(cases - drawn + 1, 0) * jnp.maximum(size - drawn + 1, 0)
        ratios = (jnp.where(drawn > least, x, 1) for x in (top, drawn * (others - size + drawn)))
        weights = jnp.where(drawn >= least, _from_ratios(*ratios), 0)
        return (weights * self.chance).sum() / weights.sum()


class _Summed:
    """One study's two tables. The second is the first for the non-cases."""

    def __init__(self, study: FinitePrevalence, levels: Levels, shape: tuple[int, int]):
        self._study, self._levels = study, levels
        sides = study, study.flipped()
        tables = [_Table.of(x, _window(x, levels)[0], shape) for x in sides]
        self._tables = jax.tree.map(lambda *pair: jnp.stack(pair), *tables)

    def tails(self, cases: Array) -> Array:
        """P(at least the positives | cases[0]), and P(at most the positives | cases[1])."""
        pairs = jnp.stack([cases, self._study.population - cases])
        own, others = (jnp.stack([pairs[k, 0], pairs[1 - k, 1]]) for k in (0, 1))
        tails = jax.vmap(_Table.tail, (0, 0, 0, None))(
            self._tables, own, others, self._study.survey.total
        )
        return tails * _ROUNDING + self._levels.allowance

    def ends(self) -> Array:
        """The fewest and the most cases that are not rejected, by bisection."""
        outside = jnp.stack([-jnp.ones_like(self._study.population), self._study.population + 1])

        def middle(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            trial = jnp.floor((bracket[0] + bracket[1]) / 2)
            return trial, (trial != bracket[0]) & (trial != bracket[1])

        def halve(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            (rejected, kept), (trial, is_open) = bracket, middle(bracket)
            keeps = self.tails(trial) > self._levels.tail
            return choose(is_open, choose(keeps, (rejected, trial), (trial, kept)), bracket)

        start = outside, outside[::-1]
        return while_loop(lambda x: middle(x)[1].any(), halve, start, like=self._study)[1]


def _window(study: FinitePrevalence, levels: Levels) -> tuple[Array, Array, Array]:
    """The least and the greatest y that matter, and the most errors of one kind."""
    size, depth = study.survey.total, levels.window_depth
    centre = size * study.estimate
    miss, false = (
        x.rate + levels.z * (2 * safe_sqrt(x.variance) + 3 * x.unit)
        for x in (study.cases.flipped(), study.non_cases)
    )
    of_panels = centre * (miss - study.cases.complement)
    of_panels += (size - centre) * (false - study.non_cases.rate)
    variance = study.cumulants(study.estimate)[1] + of_panels + 1
    # One margin reaches an end of the interval, and the other the tail of y beyond it.
    margins = bernstein_margin(variance, -jnp.log(levels.tail)) + bernstein_margin(variance, depth)
    reach = divide(margins + of_panels, study.youden)
    first, last = jnp.maximum(jnp.floor(centre - reach), 0), jnp.minimum(centre + reach, size)
    most = jnp.maximum(last * miss, (size - first) * false)
    return first, last, jnp.minimum(most + bernstein_margin(most, depth), size)


class _WholeCases(Solver[FinitePrevalence]):
    def ends(self) -> tuple[Array, Array]:
        population = self.study.population

        def approximately() -> Array:
            low, high = MeldedQuantiles(self.study, self.setup, poisson=False).ends()
            most, fewest = self._whole(high)[0], self._whole(low)[1]
            # An end at the far edge of the range means that not even that edge fits.
            return jnp.stack(
                [jnp.where(low < 1, fewest, 2 * fewest), jnp.where(high > 0, most, -1)]
            )

        low, high = self._either(_Summed.ends, approximately, jnp.zeros(2, population.dtype))
        # The fractions are rounded outward, so that they hold K / N in any precision.
        low, high = low / population, high / population
        slack = 2 * epsilon(low)
        return low * (1 - slack), jnp.minimum(high * (1 + slack), 1)

    def pvalue(self, value: Array) -> Array:
        return self.curve(value[None])[0]

    def curve(self, values: Array) -> Array:
        """A one-sided hypothesis between two whole K is tested at the nearest that it includes."""
        cases = jnp.stack(self._whole(jnp.nan_to_num(values)), axis=1)

        def at_each(tails: Callable[[Array], Array]) -> Array:
            def pvalue(pair: tuple[Array, Array]) -> Array:
                def compute() -> Array:
                    return self.sided(*tails(pair[1])[::-1])

                return only_if(self.study.quantity.holds(pair[0]), compute, pair[0], self.study)

            return chunked_map(pvalue, (values, cases), self.setup.tiling.at_once)

        def approximately() -> Array:
            melded = MeldedQuantiles(self.study, self.setup, poisson=False)
            return at_each(lambda x: melded.tails(x / self.study.population))

        return self._either(lambda summed: at_each(summed.tails), approximately, values)

    @property
    def accepts_one_value(self) -> bool:
        return True

    def _whole(self, prevalence: Array) -> tuple[Array, Array]:
        """The cases at a prevalence, rounded down and up. Within rounding of whole, they agree."""
        cases = prevalence * self.study.population
        is_whole = jnp.abs(cases - jnp.round(cases)) <= 4 * epsilon(cases) * cases
        cases = jnp.where(is_whole, jnp.round(cases), cases)
        return jnp.floor(cases), jnp.ceil(cases)

    def _either(
        self, summed: Callable[[_Summed], Array], otherwise: Callable[[], Array], answer: Array
    ) -> Array:
        """Use the smallest tables that hold the study. `answer` has the result's shape."""
        study, (first, last, errors) = self.study, _window(self.study, self.levels)
        unsolved = jnp.bool_(True)
        for shape in _TABLES[-1:] if self.setup.tiling.wide else _TABLES:
            fits = (last - first < shape[0] - 1) & (errors < shape[1])
            fits &= study.survey.total >= _LEAST_DRAWN * study.population

            def compute(shape: tuple[int, int] = shape) -> Array:
                return summed(_Summed(study, self.levels, shape))

            answer, unsolved = only_if(unsolved & fits, compute, answer, study), unsolved & ~fits
        return only_if(unsolved, otherwise, answer, study)


@dataclass(frozen=True, kw_only=True)
class FiniteMelded(Method[FinitePrevalence]):
    """What "melded" means for a finite population."""

    name = "melded"
    most_outcomes = 100_000
    accepts: ClassVar[Accepted] = dict.fromkeys(
        (Sampling.RANDOM, Sampling.CLUSTERED_PANEL, Sampling.PUBLISHED_PANEL), ()
    )

    single_cluster: str | None = Option(("adjust",), in_kernel=False).field(None)

    def solver(self, study: FinitePrevalence, setup: Setup) -> Solver[FinitePrevalence]:
        return _WholeCases(study, setup)

    def size_limit(self, role: Role) -> SizeLimit | None:
        return SizeLimit("", None, _MOST_TESTED, _MOST_TESTED) if role is Role.SURVEY else None


class FiniteExact(FiniteMelded):
    """With a known test nothing is melded, and the same sums are exact."""

    name = "exact"
    guaranteed = True

    def check_work(self, study: FinitePrevalence, levels: Levels, prevalences: int | None) -> None:
        if not (study.cases.known and study.non_cases.known):
            raise OptionError(
                "With population_size, method='exact' needs a test whose rates are known. For "
                "panels leave the method out, or use 'melded'."
            )
