"""Studies made of many solves: comparisons, sweeps, risk and the audit of the papers."""
