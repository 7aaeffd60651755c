"""Questions to a fit. Each family has a folder, with its options, arrays, labels and figure."""
