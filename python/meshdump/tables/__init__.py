"""Takes entries, and gives their rows as arrays of numbers, or the line and cause of a fault."""
