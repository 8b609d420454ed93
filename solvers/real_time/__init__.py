"""Real-time commitment and dispatch."""
