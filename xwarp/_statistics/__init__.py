"""The clock, moments, inverses and bands, on plain arrays with time scaled to [0, 1]."""
