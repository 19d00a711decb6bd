"""How accurate the default method is, whether its intervals hold, and how its peers do."""
