"""The geometry form."""

from collections.abc import Iterator
from typing import Any

from ..._model.errors import InputError
from ..._model.geometry import Geometry, views
from ..forms import Choice, Control, Field, Form, Number, Values, Whole
from . import SCANNERS
from .scanner import DETAILS, Scanner, ZRange

_SCANNER = Choice("scanner", "Scanner", "The kind of scan.", {s.label: s.label for s in SCANNERS})
_COMMON = (
    Whole("views", "Views", "The number of projections, evenly spaced over the arc."),
    Number("arc", "Arc", "The end point is left out. Negative turns back.", unit="°", low=-1e6),
    Whole("columns", "Columns", "Detector pixels across the axis of rotation."),
    Whole("rows", "Rows", "Detector pixels along the axis.", low=0, off="single slice"),
    Number("pixel", "Pixel size", "The pitch on the detector itself.", unit="mm", low=1e-9),
    Number("start", "First angle", "That of the first view.", unit="°", low=-1e6, fold=DETAILS),
    Number(
        "center",
        "Centre column",
        "The column, counted from 0, onto which the axis projects.",
        low=-1,
        off="middle",
        fold=DETAILS,
    ),
    Number(
        "row_center",
        "Centre row",
        "The row, counted from 0, at z = 0 or level with a cone's source.",
        low=-1e6,
        fold=DETAILS,
        when=lambda values: values["rows"],
    ),
    Number(
        "row_pixel",
        "Row spacing",
        "The pitch between rows, if it differs from that between columns.",
        unit="mm",
        off="as pixel size",
        fold=DETAILS,
        when=lambda values: values["rows"],
    ),
)
_ANGLE_NAMES = ("views", "arc", "start")


class GeometryControl(Control):
    """Its value is a Geometry. Uneven angles that were put in stay until they are edited.

    With ``sized=False`` the numbers of views, rows and columns aren't offered: they are those of
    the geometry last put in.
    """

    def __init__(self, viewer: Any = None, sized: bool = True) -> None:
        self.form = Form([_SCANNER, *_COMMON, *_scanner_fields()], viewer)
        self.native = self.form.native
        self._sized = sized
        for name in ("views", "columns", "rows"):
            self.form.offer(name, sized)
        self._object: tuple[float, ZRange, float] = (100.0, None, 1.0)
        self.propose()
        self.form.changed.connect(self._edited)

    @property
    def scanner(self) -> Scanner:
        return next(s for s in SCANNERS if s.label == self.form["scanner"].value)

    def propose(
        self, covering: tuple[float, ZRange, float] | None = None, scanner: Scanner | None = None
    ) -> None:
        """Fill in a scan that covers an object: its radius, z range and voxel size."""
        self._object = covering or self._object
        self.value = (scanner or self.scanner).propose(*self._object)

    def adapt(self) -> None:
        """Make the scan cover the object, keeping what the scanner can of the user's choices."""
        try:
            self.value = self.scanner.adapted(self.value, *self._object)
        except InputError:
            self.propose()

    def _values(self) -> Values:
        return {name: self.form[name].value for name in self.form.fields}

    def _read(self) -> Geometry:
        values, given = self._values(), self._given
        if values == self._given_values:
            return given
        if self.scanner.needs_rows and values["rows"] is None:
            raise InputError(
                f"A {self.scanner.label.lower()} needs rows. For one slice, use a fan."
            )
        same_angles = all(values[name] == self._given_values[name] for name in _ANGLE_NAMES)
        is_middle = values["row_center"] == ((values["rows"] or 1) - 1) / 2
        geometry = self.scanner.kind(
            angles=self._given_angles if same_angles else views(*(values[n] for n in _ANGLE_NAMES)),
            columns=values["columns"],
            rows=values["rows"],
            pixel=(values["row_pixel"] or values["pixel"], values["pixel"]),
            center=values["center"],
            row_center=None if is_middle else values["row_center"],
            **self.scanner.arguments(values),
        )
        return self.scanner.completed(geometry, values)

    def _write(self, geometry: Geometry) -> None:
        scanner = next((s for s in SCANNERS if s.matches(geometry)), None)
        if scanner is None:
            raise InputError(f"The form can't describe a {type(geometry).__name__}.")
        first = scanner.first_part(geometry)
        self.form.set(scanner=scanner.label, **_common_values(first), **scanner.values(geometry))
        self._given_angles = first.angles
        self._given, self._given_values = geometry, self._values()
        self._row_count = geometry.row_count
        self.changed.emit()

    def _edited(self, name: str) -> None:
        values = self._values()
        if name == "scanner":
            self._change_scanner(values)
            return
        if name == "rows":  # the detector grows evenly at both ends
            rows = values["rows"] or 1
            self.form.set(row_center=values["row_center"] + (rows - self._row_count) / 2)
            self._row_count = rows
        self.form.set(**self.scanner.linked(name, values))
        self.changed.emit()

    def _change_scanner(self, values: Values) -> None:
        if self._sized:
            self.propose()
            return
        # The detector is the data's; only the new scanner's own options need plausible values.
        radius, half = ((values[name] or 1) * values["pixel"] / 2 for name in ("columns", "rows"))
        model = self.scanner.propose(radius, (-half, half), values["pixel"])
        self.form.set(arc=_common_values(model)["arc"], **self.scanner.values(model))
        self.form.set(**self.scanner.linked("pixel", self._values()))
        self.changed.emit()


def _scanner_fields() -> Iterator[Field]:
    """Each scanner's options once, applying only while a scanner that has them is chosen."""
    for field in {field.name: field for s in SCANNERS for field in s.fields}.values():
        owners = [s.label for s in SCANNERS if any(f.name == field.name for f in s.fields)]

        def when(values: Values, field: Field = field, owners: list[str] = owners) -> bool:
            return values["scanner"] in owners and (field.when is None or field.when(values))

        yield field.but(when=when)


def _common_values(geometry: Geometry) -> Values:
    angles, count = geometry.angles, len(geometry.angles)
    arc = (angles[-1] - angles[0]) * count / (count - 1) if count > 1 else 360
    is_middle = geometry.center == (geometry.columns - 1) / 2
    return {
        "views": count,
        "arc": round(float(arc), 9),
        "start": float(angles[0]),
        "columns": geometry.columns,
        "rows": geometry.rows,
        "pixel": geometry.column_pitch,
        "row_pixel": None if geometry.row_pitch == geometry.column_pitch else geometry.row_pitch,
        "center": None if is_middle else geometry.center,
        "row_center": geometry.row_center,
    }
