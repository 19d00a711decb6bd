"""Simulation studies on small budgets: a box, a poor start, and 200 to 20,000 calls."""
