"""How work is run: on which threads, within which limits, and with what sign of progress."""
