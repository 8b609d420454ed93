"""Bid/Post: which bids are valid and timely, and what became of each."""
