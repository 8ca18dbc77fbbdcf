"""Ways to run one experiment."""
