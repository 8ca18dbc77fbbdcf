"""MABO: Bayesian optimisation in each agent, coupled by ADMM."""
