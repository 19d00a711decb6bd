"""`Config.probes`, `project` and `average`, with bounds and inequalities, written out literally.

Begin at `algorithm.step`, which is Algorithm 1 with these switches, and `inference.conclude`.
Points are in the scaled variables u = x / scale. Every measurement is kept, and every sum is
taken afresh from them.
"""
