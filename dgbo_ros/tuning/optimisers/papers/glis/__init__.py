"""D-GLIS and D-BO: one loop with exchangeable surrogate, exploration and solver."""
