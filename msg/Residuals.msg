# How far MABO's ADMM iteration is from rest, in the parameters' and the costs' own units.

uint32 step      # the decision that ended the iteration
float64 primal   # the agents' squared distances from the consensus, summed
float64 dual     # agents x rho^2 x the squared move of the consensus
