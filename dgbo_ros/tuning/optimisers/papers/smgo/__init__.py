"""MA-SMGO: one shared experiment at a time, chosen from set-membership bounds."""
