"""Takes a ParaView on this machine, and makes the plugin known to it or starts it on files."""
