"""This package turns files into values, and values into files.

Each of `sequences`, `alignments` and `models` has a module for every format, and a `files` module that chooses among
them. `tables` writes search results. All input is opened by `text`, and all output by `streams`.
"""
