"""From unaligned sequences to a model: the 1993 method, recipes and subfamilies."""
