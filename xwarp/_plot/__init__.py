"""What figures share: axes, colours, lines along time, and maps."""
