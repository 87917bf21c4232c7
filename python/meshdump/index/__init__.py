"""Takes lines and the dialects' header words, and gives entries: where each table lies.

It knows the ITEM: framing, cut entries and restarts, and parses no row.
"""
