"""This package compiles, caches and loads kernels, and gives them explicit vector operations. It knows no biology.

Start at `jit.py` for how a Python function becomes machine code, and at `vector.py` for what a kernel can say.
"""
