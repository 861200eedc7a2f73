"""Maximum pseudolikelihood."""
