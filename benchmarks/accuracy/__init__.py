"""How accurate the solver is, whether its intervals hold, and how its peers do."""
