"""How the curves differ among themselves: diagnostics, modes, clusters and the median."""
