"""Records of arrays."""

from dataclasses import dataclass, field
from typing import Any, TypeVar, dataclass_transform

import jax

Record = TypeVar("Record")


@dataclass_transform(frozen_default=True)
def pytree(cls: type[Record]) -> type[Record]:
    """A frozen dataclass that JAX can map over."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))


def static(**default: Any) -> Any:
    """A field that shapes the compiled program, and holds no array."""
    return field(metadata={"static": True}, **default)
