"""Scenario generation: trees from any process that can forecast, and trees and lattices from sampled paths."""
