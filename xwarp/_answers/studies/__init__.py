"""Whether timing or size depends on what is known of the curves: groups, trends, regression."""
