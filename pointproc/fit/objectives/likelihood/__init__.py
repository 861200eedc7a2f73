"""The likelihood of a Gibbs model, from simulations beside its data."""
