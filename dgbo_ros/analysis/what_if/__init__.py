"""What another setting of a controller would have done, on a model that is learned from the recording."""
