"""Compile the programs for an A100 with XLA's CUDA compiler. It needs no GPU, and nothing runs.

Install "jax[cuda13]" first. With the argument "short" only one program of each kind is compiled.
The status is 1 if one needs over 1 GB, or scatters a sum of floats over clusters. Times are shown
against that of one exact interval.
"""

import itertools
import os
import re
import sys
import time
from functools import partial

os.environ["JAX_PLATFORMS"] = "cpu"

import jax
import numpy as np
from jax.experimental import topologies
from report import print_header, print_row

import jaxprev as jp

# NVIDIA's figures for an A100 of 80 GB.
A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 163 * 1024,
    "shared_memory_per_core": 164 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "l2_cache_size": 40 * 2**20,
    "memory_bandwidth": 2039 * 10**9,
    "device_memory_size": 85 * 10**9,
    "cuda_compute_capability": "{ major: 8 minor: 0 }",
}
PANELS, KEY = ((130, 157), (368, 371)), jax.random.key(0)
SECOND = {"second_sensitivity": (90, 100), "second_specificity": (295, 300)}
ASSAY = dict(zip(("sensitivity", "specificity"), PANELS, strict=True))
SHORT = "exact, counts", "melded, 1,000", "difference, two tests, 1,000", "paired ratio"


def programs():
    """Each is a function of one tree of arrays, with an example of that tree."""
    one, many, rows = np.ones(()), np.ones(1000), np.ones(100_000)
    clusters = jp.Clustered(rows, rows, rows, rows.astype(np.int32))
    forms = {
        "counts": (one, one),
        "strata": jp.Stratified(*[np.ones(6)] * 3),
        "people": jp.Weighted(rows, rows),
    }
    methods = {
        x: {"method": x}
        for x in ("exact", "hybrid", "delta", "delta-logit", "melded", "melded-beta")
    }
    methods |= {"keyed": {"key": KEY}, "bootstrap": {"method": "bootstrap", "key": KEY}}
    plain = {
        "likelihood ratio": {"statistic": "likelihood-ratio"},
        "lang-reiczigel": {"method": "lang-reiczigel"},
    }
    interval = partial(jp.confidence_interval, **ASSAY)
    judged = {
        "1,000": jp.Labelled(*[np.ones((1000, 1000))] * 3)._replace(
            groups=np.ones((1000, 1000), bool)
        ),
        "in clusters": jp.Labelled(rows, rows > 0, (rows, rows), rows, rows, clusters.clusters),
    }
    for name, options in (methods | plain).items():
        for form in ["counts"] if name in plain else forms:
            yield f"{name}, {form}", partial(interval, **options), forms[form]
        yield f"{name}, 1,000", partial(interval, **options), (many, many)
    for name, options in {"summed": {}, "keyed": {"key": KEY}}.items():
        yield (
            f"{name} curve",
            partial(jp.pvalue, np.linspace(0, 0.04, 41), **ASSAY, **options),
            (one, one),
        )
    yield "melded-pearson, strata", partial(interval, method="auto"), forms["strata"]
    for name, labelled in judged.items():
        yield f"labelled, {name}", jp.verified_interval, labelled
        yield f"labelled pairs, {name}", lambda x: jp.ratio(*x, paired=True), [labelled] * 2
    pools = jp.Pooled(*[np.ones((1000, 20))] * 3)
    yield "pools of one size, 1,000", interval, pools._replace(size=one)
    yield "unequal pools, 1,000", interval, pools
    yield "pools in clusters", interval, jp.Pooled(rows, rows, rows, *clusters[2:])
    yield "pools, ratio", lambda x: jp.ratio(*x, **ASSAY), [jp.Pooled(*[np.ones(20)] * 3)] * 2
    for name, test in (("known test", (0.9, 0.98)), ("panels", PANELS)):
        yield (
            f"herds, {name}, 1,000",
            lambda x, test=test: jp.confidence_interval(x[:2], *test, population_size=x[2]),
            (many, many, many),
        )
    fit = partial(jp.regression, **ASSAY)
    yield "regression, 1,000", lambda x: fit(*x), (np.ones((200, 3)), np.ones((1000, 200)))
    yield "regression in clusters", lambda x: fit(*x), (np.ones((100_000, 10)), clusters)
    yield (
        "regression's prevalence",
        lambda x: fit(*x).prevalence(x[0], np.ones(20)),
        (np.ones((20, 3)), jp.Pooled(*[np.ones(20)] * 3)),
    )
    yield "screen, 1,000", partial(jp.screen, 0.05, **ASSAY), (many, many)
    yield "melded-beta, 100,000 people in clusters", interval, clusters
    yield (
        "published panel",
        lambda x: interval((50, 3330), sensitivity=x),
        jp.Published(many, many, many),
    )
    yield "clustered panel", lambda x: interval((50, 3330), specificity=x), clusters
    yield "verified, 1,000", lambda x: jp.verified_interval(*x), [(many, many)] * 3
    yield "verified in clusters", lambda x: jp.verified_interval(*x), [clusters] * 3
    for function, (tests, more) in itertools.product(
        (jp.difference, jp.ratio), (("", {}), (", two tests", SECOND))
    ):
        ask, name = partial(function, **ASSAY, **more), function.__name__ + tests
        yield f"{name}, 1,000", lambda x, ask=ask: ask(*x), [(many, many)] * 2
        yield f"paired {name}", lambda x, ask=ask: ask(*x, paired=True), [clusters] * 2


def compiled(function, example, device):
    sharding = jax.sharding.make_single_device_sharding(device)
    shapes = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(
            x.shape, jax.dtypes.canonicalize_dtype(x.dtype), sharding=sharding
        ),
        example,
    )
    lowered, start = jax.jit(function).lower(shapes), time.process_time()
    program = lowered.compile()
    return (
        time.process_time() - start,
        program.memory_analysis().temp_size_in_bytes / 1e6,
        program.as_text(),
    )


def main(short):
    facts = " ".join(f"{name}: {value}" for name, value in A100.items())
    target = f'gpu_device_info {{ {facts} }} platform_name: "CUDA" device_description_str: "A100"'
    device = topologies.get_topology_desc(
        platform="cuda", target_config=target, topology="1x1x1"
    ).devices[0]
    print_header(
        "program",
        "bits",
        "seconds",
        "over one exact interval",
        "MB",
        "waits for the host",
        "float scatters",
    )
    usual, failed = None, False
    for bits, (name, function, example) in (
        (x, y) for x in (32, 64)[: 2 - short] for y in programs()
    ):
        # In float64 only the tiling and the sums over clusters differ.
        differs = bits == 32 or name.endswith("1,000") or name in SHORT
        if not differs or (short and name not in SHORT):
            continue
        with jax.enable_x64(bits == 64):
            seconds, megabytes, text = compiled(function, example, device)
        usual = usual or seconds
        waits = sum(
            "known_trip_count" not in x for x in re.findall(r" (?:while|conditional)\(.*", text)
        )
        scatters = len(re.findall(r"= f\d\d\[\S* scatter\(.*scatter-add", text))
        failed |= megabytes > 1000 or scatters > 0
        print_row(
            name,
            bits,
            f"{seconds:.1f}",
            f"{seconds / usual:.2f}",
            f"{megabytes:.0f}",
            waits,
            scatters,
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(short="short" in sys.argv))
