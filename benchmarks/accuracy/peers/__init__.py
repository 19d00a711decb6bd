"""The other solvers, tuned per problem, beside the default method."""
