"""Algorithm 1 as machine code. Internal: nothing here is part of the public API.

- The method: `step`, which calls `draws`, `estimates`, `windows`, `regularization`, `newton` and
  `stepsize`, over `linalg` and `lapack`. Each function is a *stage* that reads and writes fields.
- The fields: `layout` lists them, `memory` shows them to stages, and `workspace` to Python.
- Compilation: `emit` turns a stage's arithmetic into instructions, `build` hands them to numba,
  and `jit` caches the result.
- The user's jitted functions: `loop` calls them, with `transfer` and `literals`.
"""
