"""The only package that imports vtkmodules."""
