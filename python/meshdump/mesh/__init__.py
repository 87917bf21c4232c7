"""Takes and gives plain arrays: cells, id lookup, pieces, corner order and cell quality.

It knows no file format.
"""
