"""From text to a list of entries. Only this package knows the header words."""
