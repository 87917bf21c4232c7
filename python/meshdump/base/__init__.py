"""This package has what every layer needs, such as errors, cell shapes and array helpers.

It also has limits, expressions, threads and MPI ranks. Plain values go in and out; nothing here
reads or writes a file.
"""
