"""This package works on meshes as plain arrays, and knows no file format.

It has cell blocks, id lookup, pieces, point averages, tensors, corner order and cell quality.
"""
