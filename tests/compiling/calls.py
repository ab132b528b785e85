"""Keeps a list of the variants of kernels that phmm's own code calls during the tests, shared by parallel workers."""

import sys

from phmm.simd import jit
from phmm.simd.arguments import kinds_of


def described(function, kinds):
    return f"{function.__module__}.{function.__name__} {kinds}"


def record_into(path, monkeypatch):
    find = jit._native_and_packer

    def find_and_record(function, arguments):
        found = find(function, arguments)
        caller = sys._getframe(2).f_globals["__name__"]
        if caller.startswith("phmm."):
            names = function.__code__.co_varnames[: len(arguments)]
            with path.open("a") as file:
                file.write(described(function, kinds_of(arguments, names, function.__annotations__)) + "\n")
        return found

    monkeypatch.setattr(jit, "_native_and_packer", find_and_record)
