"""Whether a fit is any good, as a few lines of text and as a figure."""
