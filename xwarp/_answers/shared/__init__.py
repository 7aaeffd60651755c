"""What all answers share: the way from a fit to plain arrays, and the way back to labels."""
