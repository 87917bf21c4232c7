"""Turn the bytes of ITEM: files into entries, and entries into rows of numbers."""
