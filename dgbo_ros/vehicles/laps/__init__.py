"""The lane MPC on a path of any shape, one lap for each experiment."""
