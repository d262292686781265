"""Tolerance assignment: the cheapest tolerances that give a wanted yield, or pass in the worst case.

`_tolerance` is the entry point and `_tolerance_search` runs the search. `_offers` lists the grades that can
be bought, `_constraints` states what the tolerances must allow, `_assignment` solves for them near one
design, and `_exchange` settles the grades on exact verdicts. On a small problem, `_enumeration` finds the
cheapest of all. `_graded_mask` writes the chosen grades into the mask.

Private: import from `circuitopt`.
"""
