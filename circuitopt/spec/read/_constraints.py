"""The parser of a mask's `constraints`: inequalities over the values of parts and parameters."""

import cmath
import math
import re

from circuitopt.circuit.expr._expr import Expr, Name, Number, call, names, walk
from circuitopt.circuit.expr._grammar import Grammar
from circuitopt.errors import Origin, SpecError, suggest
from circuitopt.spec._spec import Constraint
from circuitopt.units import NUMBER_IN_TEXT, parse_quantity, plain_text

_NAME = re.compile(r"[^\W\d][\w.§$#]*")
_COMPARISON = re.compile(r"\s*(?:(<=?|=<|≤|⩽)|>=?|=>|≥|⩾)")
_FUNCTIONS = ("sqrt", "abs", "exp", "ln")
_EXAMPLE = "Write, say, C1 + C2 <= 300p."


def parse_constraints(text: str, origin: Origin | None = None) -> list[Constraint]:
    """Read one constraint for each comparison in a chain such as `1p <= C1 <= 5p`."""
    grammar = _ConstraintGrammar(plain_text(text), origin)
    constraints = []
    left = grammar.expression()
    while comparison := grammar.match(_COMPARISON):
        right = grammar.expression()
        if not names(left, right):
            grammar.fail("no part is compared", _EXAMPLE)
        if any(isinstance(node, Number) and not cmath.isfinite(node.value) for node in walk([left, right])):
            grammar.fail("a constant is not finite", "Check the divisions and powers.")
        smaller, larger = (left, right) if comparison[1] else (right, left)
        constraints.append(Constraint(text, smaller, larger, origin=origin))
        left = right
    if grammar.rest().startswith("="):
        grammar.fail("a constraint cannot be an equation", "Use same_as, or write a narrow range with <=.")
    if (rest := grammar.rest()) or not constraints:
        grammar.fail(f"unexpected '{rest[:20]}'" if rest else "nothing is compared", _EXAMPLE)
    return constraints


def parse_arithmetic(text: str) -> Expr:
    """Read an expression over the values of parts and parameters, like one side of a constraint."""
    return _ArithmeticGrammar(plain_text(text), None).whole()


class _ConstraintGrammar(Grammar):
    """The words of a constraint, on top of the shared grammar of arithmetic."""

    error = SpecError
    example = _EXAMPLE

    def atom(self) -> Expr:
        """Read a number, a name, or a call of one of the few functions."""
        if number := self.match(NUMBER_IN_TEXT):
            return Number(parse_quantity(number[0], origin=self.origin))
        if not (found := self.match(_NAME)):
            self.fail("a name or a number is missing", self.example)
        word = found[0].lower()
        if not self.take("("):
            return Number(math.pi) if word in ("pi", "π") else Name(word)
        if word not in _FUNCTIONS:
            self.fail(f"unknown function '{word[:40]}'", suggest(word, _FUNCTIONS))
        return call(word, self.enclosed())


class _ArithmeticGrammar(_ConstraintGrammar):
    """The same words, for an expression that is compared with nothing."""

    example = "Write, say, C1 + 2*C2."
