"""Algorithm 1 as machine code. Internal: nothing here is part of the public API."""
