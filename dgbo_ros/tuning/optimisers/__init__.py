"""The optimisers, which choose experiments and answers. Nothing here does I/O."""
