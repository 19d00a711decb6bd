"""The variables: their box and coordinates, how far to go, and where calls are of use."""
