"""The vector vocabulary, and the compiler, loader and cache of kernels. It knows no biology."""
