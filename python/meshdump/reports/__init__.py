"""Takes indexed files, and gives descriptions: for meshdump info, meshdump check and the panel."""
