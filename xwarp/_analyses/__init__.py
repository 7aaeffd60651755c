"""The work behind each public call, one call a file."""
