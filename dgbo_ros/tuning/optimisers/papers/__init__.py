"""The four published optimisers, each as published and with our repairs."""
