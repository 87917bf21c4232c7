"""All that one run has written, from its log: the flow, the wall and the particles."""
