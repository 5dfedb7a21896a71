"""One of the two processes of `test_two_processes`."""

import json
import sys

import jax
import numpy as np

import jaxprev as jp

if __name__ == "__main__":
    jax.config.update("jax_platforms", "cpu")
    jax.distributed.initialize(
        sys.argv[1],
        num_processes=2,
        process_id=int(sys.argv[2]),
        coordinator_bind_address=sys.argv[1],
        cluster_detection_method="deactivate",
    )
    mesh = jax.sharding.Mesh(np.array(jax.devices()), ("studies",))
    assert mesh.size == 2 * jax.local_device_count()
    study = (np.arange(40, 50), 3330), (130, 157), (368, 371)
    result = jp.confidence_interval(*study, mesh=mesh)
    print(json.dumps(np.transpose([result.low, result.high]).tolist()), flush=True)
    jax.distributed.shutdown()
