"""Vehicle models, controllers and simulated worlds."""
