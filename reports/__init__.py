"""Plots, tables and the HTML report, from finished results."""
