"""Takes paths and wildcards, and gives blocks of whole lines, whatever the packing or encoding."""
