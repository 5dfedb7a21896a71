"""`jit` picks a program by tree structure, so no two classes may have the same one."""

import dataclasses
import importlib
import inspect
import itertools
import pkgutil

import jax

import jaxprev as jp
from jaxprev._numerics.trees import pytree


def records():
    """One instance of each of the package's dataclasses that JAX can map over."""
    names = [x.name for x in pkgutil.walk_packages(jp.__path__, "jaxprev.")]
    modules = [importlib.import_module(name) for name in names if name != "jaxprev.__main__"]
    classes = {x for module in modules for x in vars(module).values() if isinstance(x, type)}
    for cls in filter(dataclasses.is_dataclass, classes):
        if jax.tree_util.is_tree_node(cls) and not inspect.isabstract(cls):
            record = object.__new__(cls)
            vars(record).update((field.name, 0) for field in dataclasses.fields(cls))
            yield record


def test_forms_and_questions_differ_in_structure():
    """By equality for `jit`'s cache, and by text for the names of the kernels on disk."""
    structures = [jax.tree.structure(record) for record in records()]
    assert len(structures) > 12
    pairs = itertools.combinations(structures, 2)
    assert [(x, y) for x, y in pairs if x == y or repr(x) == repr(y)] == []


def test_jit_keeps_apart_classes_with_the_same_fields():
    """The cache mixes up equal keys only if they share a bucket, hence so many classes."""

    @pytree
    class Parent:
        value: float

    classes = [pytree(type("Child", (Parent,), {"size": size})) for size in range(200)]
    repeated = jax.jit(lambda record: record.value.repeat(record.size))
    assert [repeated.eval_shape(cls(0.0)).size for cls in classes] == list(range(200))


def test_published_limits_keep_their_paths_and_level():
    published = jp.Published(0.8, 0.7, 0.9, confidence_level=0.9)
    paths = jax.tree.map_with_path(lambda path, _: jax.tree_util.keystr(path), published)
    assert paths == jp.Published(".estimate", ".low", ".high", confidence_level=0.9)
