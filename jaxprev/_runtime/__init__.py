"""Sizes, batches, compilation and devices. No statistics.

A table in a kernel has a fixed capacity, but on a CPU it is filled block by block, as far as a
study needs (`over_blocks`). So one capacity serves all ordinary studies; `_methods/tabulating.py`
has the classes. Eager kernels on a CPU get XLA options, in `_runtime/compiling.py`, that keep small
operations on one thread and choose the older, quicker code generator. Options that a release of XLA
lacks are left out, and none changes a result.

Under a caller's `jit`, `_runtime/platforms.py` makes the solver one primitive. Its body is traced
when the program is lowered, and only for that platform. The time to compile grows with the number
of XLA's fusions, at about 15 ms each. On a CPU, `optimization_barrier` does not keep XLA from
fusing two steps, but a branch or a loop does.

A kept kernel is named by the code as it was imported (`_source.py`), the versions, the processor
and JAX's settings. Kernels are traced and compiled on threads of their own, which a caller's mesh
does not reach. Every public function that uses JAX runs `@under_usual_settings`; add a new one to
`tests/test_settings.py`.

For a GPU, run `bench/gpu_compile.py` after changing a kernel. A division by a row's sum makes XLA
search for a softmax's tiles, so use `normalised`. Sums by label go through `_numerics/segments.py`,
which adds integers and so depends on no order. The loops that still wait for the host are the
searches for an end, and the tiles of large panels.
"""
