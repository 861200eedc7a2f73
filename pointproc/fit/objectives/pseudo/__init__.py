"""The pseudolikelihood. Each pattern has a design, which is chosen for speed."""
