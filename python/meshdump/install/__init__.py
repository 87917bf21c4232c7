"""Make the plugin known to a ParaView."""
