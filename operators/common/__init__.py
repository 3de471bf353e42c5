"""What operators of several subjects share: the base class, options, targets and the cache."""
