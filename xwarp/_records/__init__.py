"""Long records, and the curves that they are cut into."""
