"""When each curve passes an event. Start at `answer.py`."""
