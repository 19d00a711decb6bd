"""Every call, with one axis of outputs, and the groups of calls that a fit works on."""
