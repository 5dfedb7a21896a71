"""Records of arrays."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

import jax

Record = TypeVar("Record")


@dataclass_transform(frozen_default=True)
def pytree(cls: type[Record]) -> type[Record]:
    """Make a class a frozen dataclass that JAX can map over.

    JAX's own `register_dataclass` gives equal tree structures to classes with the same number of
    fields. `jit` may then run one class's program for another, such as a difference's for a ratio.
    """
    record: Any = dataclass(frozen=True)(cls)
    arrays = [x.name for x in fields(record) if not x.metadata.get("static")]
    statics = [x.name for x in fields(record) if x.metadata.get("static")]

    def flatten(node: Record) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(node, x) for x in arrays], tuple(getattr(node, x) for x in statics)

    def with_keys(node: Record) -> tuple[list[Any], tuple[Any, ...]]:
        children, fixed = flatten(node)
        return list(zip(map(jax.tree_util.GetAttrKey, arrays), children, strict=True)), fixed

    def unflatten(fixed: tuple[Any, ...], children: Any) -> Record:
        return record(**dict(zip(arrays + statics, (*children, *fixed), strict=True)))

    jax.tree_util.register_pytree_with_keys(record, with_keys, unflatten, flatten)
    return record


def static(**default: Any) -> Any:
    """A field that shapes the compiled program, and holds no array."""
    return field(metadata={"static": True}, **default)
