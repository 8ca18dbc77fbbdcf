"""What is made from a run's files after the fact."""
