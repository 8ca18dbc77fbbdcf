"""A real vehicle's topics, and its operator's."""
