"""How far the best map can be trusted: bounds, flip ambiguity, and each node's verdict."""
