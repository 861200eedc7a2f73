"""The residuals of a fit (Baddeley, Turner, Møller and Hazelton 2005)."""
