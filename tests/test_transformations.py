"""Calls under JAX's transformations: `jit`, `vmap`, `scan`, `shard_map` and export."""

import re
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from files import PERFECT_TEST
from jax.sharding import Mesh, PartitionSpec
from studies import PANELS, SANTA_CLARA, assert_same_interval, quick_jit

import jaxprev as jp

KEY = jax.random.key(3)
BOUNDS = {"max_tested": 500, "max_panel": 100}
METHODS = {
    "exact": BOUNDS,
    "simulated": BOUNDS | {"n_resamples": 200},
    "likelihood-ratio": BOUNDS | {"statistic": "likelihood-ratio"},
    "hybrid": BOUNDS | {"method": "hybrid"},
    "bootstrap": BOUNDS | {"method": "bootstrap", "n_resamples": 200},
    **{name: {"method": name} for name in ("delta", "delta-logit", "lang-reiczigel", "melded")},
    "melded-beta": {"method": "melded-beta"},
}
CASES = [
    (name, form)
    for name in METHODS
    for form in ("counts", "strata", "people")
    if form == "counts" or name not in ("likelihood-ratio", "lang-reiczigel")
] + [("melded-beta", "clusters")]


def example(form, shape):
    rng = np.random.default_rng(0)

    def counts(total, chance, *items):
        totals = rng.integers(total // 2, total, (*shape, *items))
        return rng.binomial(totals, chance), totals

    surveys = {
        "counts": counts(200, 0.3),
        "strata": jp.Stratified(*counts(60, 0.3, 3), rng.uniform(1, 2, (*shape, 3))),
        "people": jp.Weighted(rng.random((*shape, 80)) < 0.3, rng.uniform(1, 2, (*shape, 80))),
        "clusters": jp.Clustered(*counts(60, 0.3, 12), strata=np.tile([0, 1], (*shape, 6))),
    }
    return surveys[form], counts(50, 0.9), counts(80, 0.95)


def call(name, function, study, key):
    keyed = {"key": key} if "n_resamples" in METHODS[name] else {}
    return function(*study, **METHODS[name], **keyed)


def routine(case, listed):
    """`pytest -m exhaustive` runs the combinations that are not listed."""
    return [] if " ".join(case) in listed.split(", ") else [pytest.mark.exhaustive]


RUN = {
    False: "exact counts, bootstrap strata, melded counts, delta people, lang-reiczigel counts",
    True: "delta-logit strata, delta counts",
}
LOWERED = (
    "exact counts, simulated strata, bootstrap counts, melded people, delta strata, "
    "delta-logit people, lang-reiczigel counts, melded-beta clusters"
)


def nested_program(name):
    mesh = Mesh(np.array(jax.devices("cpu")[:2]), ("studies",))
    split = PartitionSpec("studies")

    @quick_jit
    @partial(jax.shard_map, mesh=mesh, in_specs=(split, PartitionSpec()), out_specs=split)
    def program(studies, key):
        nested = jax.vmap(jax.vmap(lambda study: call(name, jp.confidence_interval, study, key)))
        return jax.lax.scan(lambda carry, step: (carry, nested(step)), None, studies)[1]

    return program


def test_simulation_traces_when_nested():
    found = jax.eval_shape(nested_program("simulated"), example("counts", (2, 2, 1)), KEY)
    assert found.high.shape == (2, 2, 1)


@pytest.mark.parametrize(
    ("name", "form", "wide"),
    [
        pytest.param(*case, wide, marks=routine(case, listed))
        for wide, listed in RUN.items()
        for case in CASES
    ],
)
def test_shard_map_of_scan_of_nested_vmap(name, form, wide):
    studies = example(form, (2, 2, 1))
    with jax.enable_x64(wide):
        found = jax.device_get(nested_program(name)(studies, KEY))
        wanted = jax.device_get(call(name, jp.confidence_interval, studies, KEY))
    assert found.low.dtype == (np.float64 if wide else np.float32)
    assert np.all(found.high - found.low < 0.6)
    assert_same_interval(found, wanted)


@pytest.mark.parametrize(
    ("name", "form"), [pytest.param(*case, marks=routine(case, LOWERED)) for case in CASES]
)
def test_lowers_for_cuda(name, form):
    def program(study, grid, key):
        return call(name, jp.confidence_interval, study, key), call(
            name, partial(jp.pvalue, grid), study, key
        )

    arguments = example(form, (4,)), jnp.linspace(0, 1, 5), KEY
    products = products_on_cuda(program, *arguments)
    if name == "exact":
        assert products
        assert any("tensor<4x5x" in x for x in products), "studies and prevalences at once"


def products_on_cuda(program, *arguments):
    text = jax.export.export(jax.jit(program), platforms=["cuda"])(*arguments).mlir_module()
    assert not re.search(r"callback|stablehlo\.(infeed|outfeed|send|recv)", text)
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert all("precision = [HIGHEST, HIGHEST]" in product for product in products)
    return products


@pytest.mark.exhaustive
def test_the_other_questions_lower_for_cuda():
    counts, *panels = example("counts", (4,))
    published = jp.Published(0.83, 0.76, 0.88)
    products_on_cuda(jp.difference, counts, example("clusters", (4,))[0], published, panels[1])
    products_on_cuda(jp.verified_interval, counts, *panels)


class Variants(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True, with_device=True, without_device=True)
    def test_pvalue(self):
        found = self.variant(jp.pvalue)(jnp.array([0, 0.01, 0.02, 0.025]), *SANTA_CLARA)
        chex.assert_trees_all_close(
            found - 0.003, np.array([0.3206, 0.7857, 0.0698, 0.0126]), atol=3e-4
        )


def test_default_bounds_bad_neighbours_and_trace_count():
    chex.clear_trace_counter()
    run = quick_jit(chex.assert_max_traces(lambda *study: jp.confidence_interval(*study), n=1))
    panel = np.array([368, 368, 368, 368, 19_900, 368]), np.array([371] * 4 + [20_000, 371])
    for positives in (50, 60):
        survey = (
            np.array([positives, 60, -1, 2.5, 50, 50]),
            np.array([3330, 50, 9, 9, 3330, 100_001]),
        )
        result = jax.device_get(run(survey, (130, 157), panel))
        assert_same_interval(result[0], jp.confidence_interval((positives, 3330), *PANELS))
        assert np.all(result.status[1:] == jp.Status.INVALID)
        assert np.isnan([result.low[1:], result.high[1:], result.estimate[1:]]).all()


def test_bad_traced_weights_and_prevalences():
    weights = jnp.array([[1, 2, 3], [1, -2, 3], [0, 0, 0], [1, jnp.nan, 3]])

    @jax.jit
    def run(weights, grid):
        return jp.pvalue(
            grid, jp.Stratified([1, 2, 3], [30, 30, 30], weights), *PANELS, method="delta"
        )

    found = run(weights, jnp.array([0.1, 1.5]))
    assert np.isnan(found).tolist() == [[False, True]] + [[True, True]] * 3


def test_new_counts_do_not_recompile(caplog):
    jp.confidence_interval(*SANTA_CLARA)
    jp.pvalue(0.01, *SANTA_CLARA)
    with jax.log_compiles():
        jp.confidence_interval((61, 3500), (120, 150), (395, 400), confidence_level=0.9)
        jp.confidence_interval((np.arange(40, 49), 3000), *PANELS)
        jp.pvalue(np.linspace(0, 0.1, 9), (70, 3500), *PANELS)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(0)
        assert "Compiling" in caplog.text


def test_no_simultaneous_claim_beyond_the_call():
    def run(positives):
        return jp.confidence_interval((positives, 3330), *PANELS, method="delta", simultaneous=True)

    counts = np.array([[50, 60], [70, 80]])
    assert jax.jit(run)(counts).simultaneous
    for gathered in (jax.vmap(run)(counts), jax.lax.map(run, counts), jax.vmap(run)(counts[0])):
        assert not gathered.simultaneous
        assert "simultaneous" not in repr(gathered)


@pytest.mark.exhaustive
def test_transformations_without_jit_compile_once(caplog):
    def high(low, total):
        published = jp.Published(0.83, low, 0.88)
        rough = jp.confidence_interval((500, 3330), published, PANELS[1], method="delta")
        return (
            rough.high
            + jp.confidence_interval((jnp.round(low * 50), total), *PANELS, net_size=4).high
        )

    jax.vmap(high, (0, None))(jnp.array([0.76, 0.77]), 3330)
    with jax.log_compiles():
        jax.vmap(high, (0, None))(jnp.array([0.75, 0.78]), 3900)
    assert "Compiling" not in caplog.text


def test_vmap_over_keys_and_over_prevalences():
    keys, grid = (
        jax.random.split(jax.random.key(0), 3),
        jnp.array([[0.005, 0.01], [0.015, 0.02], [0.0, 0.03]]),
    )

    def curve(values, key):
        return jp.pvalue(
            values, ([50, 60], 3330), *PANELS, method="bootstrap", key=key, n_resamples=200
        )

    by_key = quick_jit(jax.vmap(curve, (None, 0)))(grid[0], keys)
    np.testing.assert_allclose(by_key, [curve(grid[0], key) for key in keys], atol=1e-6)
    by_value = quick_jit(jax.vmap(curve, (0, None)))(grid, keys[0])
    np.testing.assert_allclose(by_value, [curve(values, keys[0]) for values in grid], atol=1e-6)


@pytest.mark.parametrize("method", ["delta-logit", "melded"])
def test_traced_calls_work_under_debug_nans(method):
    def run(positives):
        return jp.confidence_interval((positives, 3330), *PANELS, method=method)

    with jax.debug_nans(True):
        assert_same_interval(jax.jit(run)(SANTA_CLARA[0][0]), run(SANTA_CLARA[0][0]))


def test_one_total_for_traced_clusters_warns_of_nothing():
    run = quick_jit(
        lambda found: jp.confidence_interval(jp.Clustered(found, 40), **PERFECT_TEST).estimate
    )
    assert run(np.array([3, 5, 9, 4, 7])) == pytest.approx(0.14)


def test_exporting():
    def interval(survey, sensitivity):
        return jp.confidence_interval(survey, sensitivity, PANELS[1], method="delta")

    given = jp.Counts(jnp.array([50, 9]), jnp.array([3330, 400])), jp.Counts(130, 157)
    stored = jax.export.export(jax.jit(interval))(*given).serialize()
    assert repr(jax.export.deserialize(stored).call(*given)) == repr(interval(*given))
    symbolic = jax.ShapeDtypeStruct(jax.export.symbolic_shape("n"), np.int32)
    with pytest.raises(ValueError, match="cannot be symbolic"):
        jax.export.export(jax.jit(interval))(jp.Counts(symbolic, symbolic), given[1])


def test_the_solver_is_traced_only_when_lowered_and_keeps_its_precision():
    def high(positives):
        return jp.confidence_interval((positives, 3330), *PANELS, method="melded").high

    with jax.enable_x64(True):
        expected, traced = float(high(50)), jax.make_jaxpr(high)(50.0)
        assert "while" not in str(traced)
        with jax.disable_jit():
            (interpreted,) = jax.core.eval_jaxpr(traced.jaxpr, traced.consts, np.float64(50))
        assert float(interpreted) == pytest.approx(expected, rel=1e-9)
