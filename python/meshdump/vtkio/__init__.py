"""Takes the reader's properties and ParaView's requests, and gives VTK grids.

This is the only folder that imports VTK.
"""
