"""Describe and check indexed files, for meshdump info, meshdump check and ParaView's panel."""
