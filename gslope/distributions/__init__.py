"""Uncertain inputs, as differentiable maps from standard normal variables."""
