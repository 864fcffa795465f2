"""Evaluates the expressions of a program."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from openqasm3 import ast

from .. import limits
from .arithmetic import CONSTANTS, FUNCTIONS, binary, unary
from .measured import Measured, combine
from .recording import Recording
from .refusal import Refusal, at_most
from .scope import Register, Scope, Variable
from .values import Array, Bits, OneQubit, Qubits, Type, bits_of, number

_REAL = Type("float")


class Evaluator:
    """Evaluates expressions in the current `scope`.

    Args:
        recording: Takes the measurements that expressions make.
        call: Runs the subroutine of a name on some arguments, and returns its result.
        warn: Takes a warning about the current statement.
        integer_division: Whether `1/2` is 0, as in OpenQASM 3, or 0.5, as in OpenQASM 2.
    """

    def __init__(
        self,
        recording: Recording,
        call: Callable[[str, list[Any]], Any],
        warn: Callable[[str], None],
        integer_division: bool,
    ) -> None:
        built_in = {name: Variable(_REAL, v, constant=True) for name, v in CONSTANTS.items()}
        self.scope = Scope(Scope(names=built_in))
        self._recording = recording
        self._call = call
        self._warn = warn
        self._integer_division = integer_division
        self._truncated: str | None = None
        self._work = 0

    def value(self, node: Any) -> Any:
        value = self.place(node)
        if isinstance(value, Register):
            return Bits(bit.value for bit in value)
        return value.value if isinstance(value, Variable) else value

    def place(self, node: Any) -> Any:
        """Like `value`, but gives the variable or the register itself where `node` names one."""
        self.charge(1)
        match node:
            case ast.Identifier(name=name) if name.startswith("$"):
                if self.scope.in_gate:
                    raise Refusal(f"a gate acts only on its arguments, and not on {name}")
                return self._recording.physical_qubit(int(name[1:]))
            case ast.Identifier():
                return self.scope.find(node.name)
            case ast.IndexedIdentifier():
                found = self.place(node.name)
                for index in node.indices:
                    found = self._index(found, index)
                return found
            case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.BinaryExpression():
                left, symbol = self.number(node.lhs), node.op.name
                if symbol in ("&&", "||"):
                    return self._logic(symbol, left, node.rhs)
                return self.operate(symbol, left, self.number(node.rhs))
            case ast.UnaryExpression():
                return combine(partial(unary, node.op.name), self.number(node.expression))
            case ast.IndexExpression():
                return self._index(self.place(node.collection), node.index)
            case ast.QuantumMeasurement():
                return Bits(map(self._recording.measure, self.qubits(node.qubit)))
            case ast.BitstringLiteral():
                at_most(node.width, limits.CLBITS, "bits in a string")
                return bits_of(node.value, node.width)
            case ast.ArrayLiteral():
                return Array(map(self.value, node.values))
            case ast.Cast():
                return self.type(node.type).convert(self.value(node.argument))
            case ast.FunctionCall():
                return self._call(node.name.name, node.arguments)
            case ast.SizeOf() if isinstance(array := self.value(node.target), Array):
                for _ in range(self.integer(node.index) if node.index else 0):
                    array = array[0]
                return len(array)
            case ast.Concatenation():
                return _concatenate(self.place(node.lhs), self.place(node.rhs))
            case ast.DurationLiteral() | ast.DurationOf():
                return None
        raise Refusal(f"this kind of expression ({type(node).__name__}) is not supported")

    def number(self, node: Any) -> Any:
        value = number(self.value(node))
        if isinstance(value, Measured):
            self.charge(len(value.table) // 16)
        return value

    def truth(self, node: Any) -> Any:
        return combine(bool, self.number(node))

    def integer(self, node: Any) -> int:
        """Evaluate a size, an index or a count. A division may round here with no warning."""
        truncated, value = self._truncated, self.number(node)
        self._truncated = truncated
        if isinstance(value, Measured):
            raise Refusal("a size, an index or a count cannot depend on a measurement. Use an if.")
        if value != int(value):
            raise Refusal(f"a whole number is needed here, not {value}")
        return int(value)

    def real(self, node: Any) -> Any:
        """Evaluate an angle or an exponent, which must be finite."""
        return combine(_finite, number(self.converted(node, _REAL)))

    def converted(self, node: Any, wanted: Type) -> Any:
        """Evaluate `node` and convert it to the type `wanted`.

        Warns if an integer division lost a fraction that the type could have held.
        """
        if wanted.kind in ("duration", "stretch"):
            return None
        self._truncated = None
        value = self.value(node)
        if self._truncated and wanted.kind in ("float", "angle"):
            self._warn(self._truncated)
        return wanted.convert(value)

    def qubits(self, node: Any) -> Qubits:
        if not isinstance(found := self.place(node), Qubits):
            raise Refusal("a qubit is needed here, not a classical value")
        return found

    def type(self, node: Any) -> Type:
        if isinstance(node, ast.ArrayType | ast.ArrayReferenceType):
            return self.type(node.base_type)
        if isinstance(node, ast.ComplexType):
            raise Refusal("complex numbers are not supported")
        kind = type(node).__name__.removesuffix("Type").lower()
        if getattr(node, "size", None) is None:
            return Type(kind)
        at_most(width := self.size(node.size), limits.CLBITS, "classical bits")
        if not width:
            raise Refusal("a classical type needs at least one bit")
        self.charge(width // 4)
        return Type(kind, width)

    def size(self, node: Any) -> int:
        if (size := self.integer(node)) < 0:
            raise Refusal(f"a size cannot be {size}")
        return size

    def sequence(self, node: Any) -> Sequence[Any]:
        """The values that a `for` loop takes."""
        if isinstance(node, ast.DiscreteSet):
            return [self.value(each) for each in node.values]
        if isinstance(node, ast.RangeDefinition):
            if node.start is None or node.end is None:
                raise Refusal("the range of a loop needs a start and an end")
            return _inclusive(self.integer(node.start), self.integer(node.end), self._step(node))
        if not isinstance(values := self.value(node), Bits | Array):
            raise Refusal("a loop runs over a range, a set, an array or a register of bits")
        return values

    def operate(self, symbol: str, left: Any, right: Any) -> Any:
        if symbol == "/" and isinstance(left, int) and isinstance(right, int) and right:
            if not self._integer_division:
                return left / right
            if left % right:
                self._truncated = (
                    f"{left}/{right} is {binary('/', left, right)}, since OpenQASM 3 divides "
                    f"integers without a fraction. Write {left}.0/{right} for {left / right:.4g}."
                )
        return combine(partial(binary, symbol), left, right)

    def function(self, name: str, arguments: list[Any]) -> Any:
        if name not in FUNCTIONS:
            raise Refusal(f"'{name}' is not a subroutine of this program or a built-in function")
        return combine(FUNCTIONS[name], *map(self.number, arguments))

    def charge(self, work: int) -> None:
        self._work += work
        at_most(self._work, limits.EVALUATIONS, "values computed, with loops expanded")

    def _logic(self, symbol: str, left: Any, right: Any) -> Any:
        """Evaluate `&&` or `||`, running the right side only where the left does not decide."""
        undecided = combine(lambda value: bool(value) == (symbol == "&&"), left)
        if undecided is False:
            return symbol == "||"
        with self._recording.only_if(undecided):
            return self.operate(symbol, left, self.number(right))

    def _step(self, node: ast.RangeDefinition) -> int:
        if (step := 1 if node.step is None else self.integer(node.step)) == 0:
            raise Refusal("the step of a range cannot be 0")
        return step

    def _index(self, whole: Any, index: Any) -> Any:
        whole = whole.value if isinstance(whole, Variable) else whole
        if not isinstance(whole, tuple):
            whole = bits_of(number(whole))
            self.charge(len(whole))
        if isinstance(index, ast.DiscreteSet):
            return type(whole)(whole[self._position(each, len(whole))] for each in index.values)
        first, *rest = index
        if isinstance(first, ast.RangeDefinition):
            if rest:
                raise Refusal("a slice of several dimensions is not supported")
            self.charge(len(whole) // 16)
            return type(whole)(whole[k] for k in self._slice(first, len(whole)))
        part = whole[self._position(first, len(whole))]
        if not isinstance(whole, Array):
            part = OneQubit([part]) if isinstance(whole, Qubits) else type(whole)([part])
        return self._index(part, rest) if rest else part

    def _position(self, node: Any, length: int) -> int:
        if not -length <= (position := self.integer(node)) < length:
            raise Refusal(f"index {position} is out of range for a size of {length}")
        return position

    def _slice(self, node: ast.RangeDefinition, length: int) -> range:
        """Return a slice's indices. Both ends are included, and the end is clipped to fit."""
        step = self._step(node)
        start, end = (0, length - 1) if step > 0 else (length - 1, 0)
        if node.start is not None:
            start = self._position(node.start, length) % length
        if node.end is not None:
            end = self.integer(node.end)
            end = max(end + length, 0) if end < 0 else min(end, length - 1)
        return _inclusive(start, end, step)


def _inclusive(start: int, end: int, step: int) -> range:
    at_most((end - start) // step + 1, limits.OPERATIONS, "operations, with loops expanded")
    return range(start, end + (1 if step > 0 else -1), step)


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise Refusal("an angle or an exponent is not a finite number")
    return value


def _concatenate(left: Any, right: Any) -> Any:
    for kind in (Qubits, Register):
        if isinstance(left, kind) and isinstance(right, kind):
            at_most(len(left) + len(right), limits.CLBITS, "bits in an alias")
            return kind((*left, *right))
    raise Refusal("++ joins two registers of qubits, or two of bits")
