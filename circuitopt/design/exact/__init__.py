"""The exact search over standard values: every combination is either checked or ruled out by a bound."""
