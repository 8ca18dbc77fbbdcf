"""`objective: {ros: ...}`: experiments with nodes that know nothing of this package."""
