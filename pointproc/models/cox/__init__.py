"""Cluster and Cox processes. They are not Gibbs models, and have no part in that contract."""
