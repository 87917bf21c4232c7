"""Takes the logs and scripts near a dump, and gives for each step the run that wrote it.

They are only read: nothing in them is run.
"""
