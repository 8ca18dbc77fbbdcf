"""The agent node, and experiments with nodes that know nothing of this package."""
