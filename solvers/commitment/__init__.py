"""Commitment by decomposition: price the system's rows, and solve each unit on its own."""
