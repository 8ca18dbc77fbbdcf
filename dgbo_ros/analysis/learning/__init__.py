"""`dgbo learn`: a vehicle's model from a log of its driving."""
