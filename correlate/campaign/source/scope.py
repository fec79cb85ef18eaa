"""The context of a campaign's expressions, and the record of where its parts are written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from correlate.campaign.source.document import Place
from correlate.campaign.source.files import Files
from correlate.core.errors import suggestion
from correlate.core.findings import Findings
from correlate.core.section import Section
from correlate.core.units import ABSOLUTE_ZERO_HINT, KELVIN, TemperatureUnit, to_si
from solver.expressions.operators import Op
from solver.expressions.parse import FUNCTION_NAMES, parse
from solver.expressions.tree import Expr, lookup, mask, names, rewrite, symbol

_INTERPRETED = mask(Op.TEMPERATURE, Op.COLUMN, Op.CALL)


@dataclass(frozen=True)
class Function:
    arguments: int
    build: Callable[..., Expr]


def column_symbol(name: str) -> Expr:
    """Return the symbol that stands for a log's column until a case defines it."""
    return symbol(f'column("{name}")')


def column_name(name: str) -> str:
    """Return the column that a name would stand for."""
    return name[8:-2] if name.startswith('column("') else name


@dataclass
class Places:
    """Where the parts of a campaign are written, so that a later check can name the line."""

    #: The first use of each name in an expression.
    uses: dict[str, Place] = field(default_factory=dict)
    nodes: dict[str, Place] = field(default_factory=dict)
    heaters: dict[str, Place] = field(default_factory=dict)
    #: For each list of couplings, a function that finds one in it by its ends and kind.
    couplings: list[Callable[[str, str, int], Place | None]] = field(default_factory=list)
    #: The nodes that amendments made: under a case's name for its own `model`, and under None for the campaign's.
    new_nodes: dict[str | None, dict[str, Place]] = field(default_factory=dict)
    #: Each phase-change material's node, melting point in K, and half its melting range.
    melting: dict[str, tuple[str, Expr, Expr, Place]] = field(default_factory=dict)
    #: Each emissivity or absorptivity that is no plain number, with its key.
    optical: dict[Expr, tuple[str, Place]] = field(default_factory=dict)
    #: For each name that is a key's whole value, with no unit after it: the key's place, and the SI units it takes.
    in_si: dict[str, list[tuple[Place, tuple[str, ...]]]] = field(default_factory=dict)


@dataclass
class Scope:
    """The context in which a campaign's expressions are read: its temperature unit, parameters and tables.

    Readers also reach through it the `files`, and the records of `findings` and `places` that they add to.
    """

    unit: TemperatureUnit
    files: Files
    findings: Findings = field(default_factory=Findings)
    places: Places = field(default_factory=Places)
    #: Each parameter as it is written.
    definitions: dict[str, Expr] = field(default_factory=dict)
    #: The number that each parameter starts from, for what is fixed at reading, such as a mesh's size.
    nominal: dict[str, float] = field(default_factory=dict)
    #: The names that are tuned or set by a case, and the parameters that follow from them.
    varied: set[str] = field(default_factory=set)
    #: The parameters that have a prior, and those that follow from them.
    uncertain: set[str] = field(default_factory=set)
    #: The unit with which each parameter is labelled.
    labels: dict[str, str] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    #: The campaign's `fluids` as they are written. Each is read when a part first names it.
    fluids: dict[str, tuple[Section, Place]] = field(default_factory=dict)
    case_names: tuple[str, ...] = ()
    #: For each case with a table of measurements, all the cases that have that table.
    sharing: dict[str, list[str]] = field(default_factory=dict)

    def warn_of_unused_prior(self, name: str, use: str, place: Place) -> None:
        """Say so if a parameter with a prior is settled on loading, where its error cannot be followed."""
        if name in self.uncertain:
            text = f"{use} takes '{name}' as exact, so intervals and bands lack what its prior_sigma would add there"
            self.findings.warn("unused_prior", text, place)

    def warn_if_taken_as_si(self, name: str, what: str, unit: str | None) -> None:
        """Warn where a key takes a name in SI, although `what` it stands for is labelled with another unit."""
        for place, wanted in self.places.in_si.get(name, ()):
            sizes = [to_si(unit, si) for si in wanted] if unit else []
            if any(sizes) and sizes[0] != 1:
                cause = f"{what} is in {unit}, but is taken in {wanted[0]} here; write `{name} {unit}`"
                self.findings.warn("unconverted_unit", cause, place)

    def expression(self, written: float | str, place: Place) -> Expr:
        with place.blame():
            return self.interpret([parse(written)], place)[0]

    def temperature(self, written: float | str, place: Place) -> Expr:
        """Return an expression in the campaign's unit, in kelvin."""
        kelvin = self.to_kelvin(self.expression(written, place))
        if kelvin.value is not None and kelvin.value < -1e-9:
            raise place.error(f"{written} {self.unit} is below absolute zero{ABSOLUTE_ZERO_HINT[self.unit]}")
        return kelvin

    def to_kelvin(self, temperature: Expr) -> Expr:
        slope, offset = KELVIN[self.unit]
        return slope * temperature + offset

    def from_kelvin(self, temperature: Expr) -> Expr:
        slope, offset = KELVIN[self.unit]
        return (temperature - offset) / slope

    def interpret(self, parsed: Sequence[Expr], place: Place) -> list[Expr]:
        def meaning(part: Expr) -> Expr | None:
            if part.op is Op.TEMPERATURE:
                return self.from_kelvin(part)
            if part.op is Op.COLUMN:
                return column_symbol(part.payload)
            return self._call(part.payload, part.args, place) if part.op is Op.CALL else None

        expressions = rewrite(parsed, meaning, _INTERPRETED)
        read = [
            f"{f}({name})" for f, op in (("T", Op.TEMPERATURE), ("state", Op.STATE)) for name in names(expressions, op)
        ]
        for name in names(expressions) + read:
            self.places.uses.setdefault(name, place)
        return expressions

    def _call(self, name: str, arguments: Sequence[Expr], place: Place) -> Expr:
        if name not in self.functions:
            from correlate.campaign.library import CURVES, curve_of

            if name not in CURVES:
                known = [*self.functions, *FUNCTION_NAMES, *CURVES]
                raise place.error(f"there is no function or table '{name}'{suggestion(name, known)}")
            self.functions[name] = Function(1, lambda degrees: lookup(curve_of(name), self.to_kelvin(degrees)))
        if len(arguments) != self.functions[name].arguments:
            raise place.error(f"the table '{name}' takes {self.functions[name].arguments} argument(s)")
        return self.functions[name].build(*arguments)
