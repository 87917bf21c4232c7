"""What every layer needs: errors, limits, cell shapes, array helpers, expressions, threads, ranks.

Plain values go in and out; nothing here reads or writes a file.
"""
