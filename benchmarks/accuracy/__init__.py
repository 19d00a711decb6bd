"""Standard constrained problems on large budgets, their noise and their true solutions."""
