"""Matching networks: every small ladder of inductors and capacitors between two ports of any impedance."""
