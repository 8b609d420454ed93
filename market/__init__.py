"""The rules and vocabulary of the market. Nothing here opens a case or a lake."""
