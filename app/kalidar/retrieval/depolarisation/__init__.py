"""The volume and the particle linear depolarisation ratio, from a parallel and a cross-polarised channel."""
