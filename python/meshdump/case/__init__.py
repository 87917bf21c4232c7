"""What the user opens: a dump or a run, as named parts on one axis of time."""
