"""Algorithm 1 in numba. Internal: nothing here is part of the public API.

- The method: `step`, which calls `draws`, `estimates`, `windows`, `regularization`, `newton` and
  `stepsize`, over `linalg` and `lapack`. Each function reads and writes the fields of one run, `w`.
- The fields: `layout` lists them, `workspace` owns them, and `memory` makes them attributes of `w`.
- The user's jitted functions: `loop` calls them, through `drivers`.

With NUMBA_DISABLE_JIT=1, all of it runs as Python.
"""
