"""Names under which `jax.export` can serialise a function that takes or returns our records."""

import json
from typing import Any

from jax import export

from .._results.interval import Interval
from .._results.screening import Screening
from .._samples.clusters import Clustered
from .._samples.counts import Counts
from .._samples.labelled import Labelled
from .._samples.people import Weighted
from .._samples.pools import Pooled
from .._samples.published import Published
from .._samples.strata import Stratified


def register_for_export(*later: type) -> None:
    """`later` are the records of folders that this one cannot import."""
    for form in (Clustered, Counts, Labelled, Pooled, Stratified, Weighted):
        export.register_namedtuple_serialization(form, serialized_name=f"jaxprev.{form.__name__}")
    for record in (Interval, Published, Screening, *later):
        export.register_pytree_node_serialization(
            record,
            serialized_name=f"jaxprev.{record.__name__}",
            serialize_auxdata=lambda static: json.dumps(static).encode(),
            deserialize_auxdata=lambda stored: _as_tuples(json.loads(stored)),
        )


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
