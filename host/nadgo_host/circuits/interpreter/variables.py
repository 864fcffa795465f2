"""Declares classical variables and assigns to them."""

from typing import Any

from openqasm3 import ast

from .expressions import Evaluator
from .measured import combine
from .recording import Recording
from .refusal import Refusal
from .scope import Register, Variable
from .values import Array, Bits, Type, bits_of, number

_BIT = Type("bit")


class Variables:
    def __init__(self, evaluator: Evaluator, recording: Recording) -> None:
        self._evaluator = evaluator
        self._recording = recording

    def create(self, kind: Type, value: Any, constant: bool = False) -> Variable | Register:
        """A new variable or register of bits, holding `value`."""
        value, conditions = kind.convert(value), len(self._recording.guards)
        if isinstance(value, Bits):
            return Register(Variable(_BIT, bit, conditions, constant) for bit in value)
        return Variable(kind, value, conditions, constant)

    def declare(self, node: Any, is_global: bool) -> None:
        name, kind = node.identifier.name, self._evaluator.type(node.type)
        initial = getattr(node, "init_expression", None)
        if initial is None and isinstance(node.type, ast.ArrayType):
            raise Refusal("an array needs its values where it is declared")
        constant = isinstance(node, ast.ConstantDeclaration)
        value = 0 if initial is None else self._evaluator.converted(initial, kind)
        created = self.create(kind, value, constant)
        self._evaluator.scope.declare(name, created)
        # tket declares registers for its own working, which are no part of the results.
        is_result = is_global and not constant and not name.startswith("tk_SCRATCH")
        if is_result and isinstance(created, Register):
            self._recording.declare_results(name if kind.width else None, created)
            for bit in created:
                self._recording.assigned(bit)

    def assign(self, target: Any, symbol: str, source: Any) -> None:
        """Runs `target = source`, or `target += source` and its like."""
        evaluator = self._evaluator
        place = evaluator.place(target)
        if symbol != "=":
            old = evaluator.number(target)
            value = evaluator.operate(symbol[:-1], old, evaluator.number(source))
        elif isinstance(place, Variable):
            value = evaluator.converted(source, place.type)
        else:
            value = evaluator.value(source)
        if isinstance(place, Variable):
            self._store(place, place.type.convert(value))
            return
        if not isinstance(place, Register):
            raise Refusal("only bits and whole variables can be assigned to")
        if isinstance(source, ast.QuantumMeasurement) and len(value) == 1:
            value = Bits(value * len(place))
        if not isinstance(value, Bits):
            value = bits_of(number(value), len(place))
        if len(value) != len(place):
            raise Refusal(f"{len(value)} bits are given where {len(place)} are needed")
        evaluator.charge(len(place))
        for bit, each in zip(place, value, strict=True):
            self._store(bit, each)

    def _store(self, variable: Variable, value: Any) -> None:
        if variable.constant:
            raise Refusal("a constant cannot be assigned to")
        if len(self._recording.guards) > variable.conditions:
            if isinstance(value, Array):
                raise Refusal("an array cannot be assigned to under a condition on a measurement")
            guard, old = self._recording.guard, variable.value
            value = combine(lambda holds, new, old: new if holds else old, guard, value, old)
        variable.value = value
        self._recording.assigned(variable)
