"""SPARTA's grid and surface dumps. Takes one table a step, and builds cells from its columns."""
