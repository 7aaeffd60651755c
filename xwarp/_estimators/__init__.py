"""The labelled calls that run the passes: means, warps and fits, alone or on a reference."""
