"""The optimisers, and the agent that runs them. Nothing here does I/O."""
