"""Runs of scenarios, counterexamples and traces: a page that steps, and a diagram for print."""
