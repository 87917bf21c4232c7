"""From the text of an entry to arrays of numbers."""
