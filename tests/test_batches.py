"""Batches, devices and hosts."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
import tqdm.auto
from jax.sharding import NamedSharding, PartitionSpec
from studies import PANELS, SANTA_CLARA, assert_same_interval, batch, ends

import jaxprev as jp

POSITIVES = np.arange(40, 50)


def test_each_result_equals_a_single_call():
    rng = np.random.default_rng(0)
    totals = np.exp(rng.uniform(np.log([8, 30, 30]), np.log([2000, 150, 400]), (36, 3))).astype(int)
    counts = rng.binomial(totals, np.c_[rng.uniform(0, 0.6, 36), [[0.9, 0.98]] * 36])
    studies = [tuple(zip(*pair, strict=True)) for pair in zip(counts, totals, strict=True)]
    together = jax.device_get(jp.confidence_interval(*batch(studies)))
    for k in range(2, 36, 3):
        assert_same_interval(together[k], jp.confidence_interval(*studies[k]))


def test_shapes_broadcast():
    study = (np.arange(40, 46).reshape(2, 3), 3330), ([120, 130, 140], 157), (368, 371)
    assert jp.confidence_interval(*study, method="delta").status.shape == (2, 3)
    curves = jp.pvalue(np.full((4, 5), 0.01), *study, method="delta")
    assert curves.shape == (2, 3, 4, 5)
    alone = jp.pvalue(0.01, (45, 3330), (140, 157), (368, 371), method="delta")
    np.testing.assert_allclose(curves[1, 2], np.full((4, 5), alone), rtol=1e-5)
    assert jp.confidence_interval((np.zeros(0), 10), *PANELS, method="delta").low.shape == (0,)


def test_simultaneous_intervals_share_the_level():
    together = jp.confidence_interval((POSITIVES, 3330), *PANELS, simultaneous=True)
    alone = jp.confidence_interval((POSITIVES[0], 3330), *PANELS, confidence_level=0.995)
    assert_same_interval(together[0], alone)
    assert "95% simultaneous interval" in repr(together)


def test_progress_counts_every_study(monkeypatch, capfd):
    usual = tqdm.auto.tqdm
    monkeypatch.setattr(tqdm.auto, "tqdm", lambda **options: usual(**options | {"delay": 0}))
    jp.confidence_interval((np.arange(70), 3330), *PANELS, method="melded", progress=True)
    assert "70/70" in capfd.readouterr().err


@pytest.fixture
def mesh():
    return jax.make_mesh((2, 2), ("a", "b"), devices=jax.devices("cpu"))


def test_several_devices(mesh):
    spread = jp.confidence_interval((POSITIVES, 3330), *PANELS, mesh=mesh)
    assert_same_interval(spread, jp.confidence_interval((POSITIVES, 3330), *PANELS))


def test_sharded_input_eager_and_traced(mesh):
    options = {"method": "bootstrap", "key": jax.random.key(0)}
    wanted = jax.device_get(jp.confidence_interval((POSITIVES[:8], 3330), *PANELS, **options))
    sharded = jax.device_put(POSITIVES[:8], NamedSharding(mesh, PartitionSpec(("a", "b"))))
    assert_same_interval(jp.confidence_interval((sharded, 3330), *PANELS, **options), wanted)
    found = jax.jit(lambda x: jp.confidence_interval((x, 3330), *PANELS, **options))(sharded)
    assert len(found.low.sharding.device_set) == 4
    assert_same_interval(jax.device_get(found), wanted)


@pytest.mark.exhaustive
def test_two_processes():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    # A proxy must not be asked to reach the loopback address.
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    script = Path(__file__).with_name("second_host.py")
    workers = [
        subprocess.Popen(
            [sys.executable, script, address, str(rank)], stdout=subprocess.PIPE, env=environment
        )
        for rank in range(2)
    ]
    try:
        outputs = [worker.communicate(timeout=240)[0] for worker in workers]
    finally:
        for worker in workers:
            worker.kill()
    wanted = ends(jp.confidence_interval((POSITIVES, 3330), *SANTA_CLARA[1:]))
    for output in outputs:
        np.testing.assert_allclose(json.loads(output.splitlines()[-1]), wanted, atol=2e-5)
