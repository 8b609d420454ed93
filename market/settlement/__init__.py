"""Charges, allocations and the double-entry ledger."""
