"""The meshdump command and the pvbatch script."""
