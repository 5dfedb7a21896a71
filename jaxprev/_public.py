"""How the public names appear in pickles and in `help`."""

import enum
import inspect
import sys
from collections.abc import Iterable
from typing import Any

# Pickles of formats 1 and 2 name these modules, which no longer exist.
_MOVED = "_compare _design.coverage _design.plan _input.forms _result _status _surveys"


def publish(names: Iterable[Any]) -> None:
    """Make these classes and functions belong to `jaxprev` itself, so that their files can move."""
    for module in _MOVED.split():
        sys.modules[f"jaxprev.{module}"] = sys.modules["jaxprev"]
    for public in names:
        # doctest looks for a method's examples only if it is in the same module as its class.
        for part in (public, *filter(inspect.isfunction, vars(public).values())):
            part.__module__ = "jaxprev"
        if not isinstance(public, enum.EnumType):
            public.__signature__ = _without_annotations(inspect.signature(public))


def _without_annotations(signature: inspect.Signature) -> inspect.Signature:
    """`help` would spell out every union of array types. The docstrings give the types instead."""
    public = (x for name, x in signature.parameters.items() if not name.startswith("_"))
    bare = [x.replace(annotation=x.empty) for x in public]
    return inspect.Signature(bare)
