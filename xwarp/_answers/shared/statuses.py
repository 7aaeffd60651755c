"""What may be said of a curve's event, as the flags of a status variable."""

STATUSES = ("found", "doubtful", "absent", "unseen")
FOUND, DOUBTFUL, ABSENT, UNSEEN = range(len(STATUSES))
