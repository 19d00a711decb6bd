"""The other solvers, tuned per problem, beside dfssqp at its defaults."""
