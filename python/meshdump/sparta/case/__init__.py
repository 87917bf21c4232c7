"""Open a whole SPARTA run from its log, as a case with a flow, a wall and particles."""
