"""Make the plugin known to a ParaView on this machine, or start that ParaView on some files."""
