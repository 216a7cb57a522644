"""Histories, fits, forecasts and simulations."""
