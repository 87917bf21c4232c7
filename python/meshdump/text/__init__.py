"""From files on disk to blocks of whole text lines."""
