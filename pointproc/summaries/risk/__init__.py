"""Where cases are commoner than their controls."""
