"""These kernels are the filters: quick, rough scores that rule out most targets before Forward sees them."""
