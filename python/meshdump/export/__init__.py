"""One module a format. Each imports its optional dependency itself."""
