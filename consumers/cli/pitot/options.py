"""The flags that `pitot fit` and `pitot reduce` share."""

from typing import Annotated

import typer

METHODS = "spline, horizontal-vertical, omni or modified"
ColumnMap = Annotated[
    str,
    typer.Option(
        "--columns",
        help="Where each quantity is, by title or by number from 1, with a sign and a unit if need be: "
        "yaw=-2,pitch=alpha,q=3:kPa",
    ),
]
Unit = Annotated[str, typer.Option(help="The unit of pressures that state none, such as psf. Otherwise Pa.")]
Temperature = Annotated[float | None, typer.Option(help="The water's temperature in °C.")]
Salinity = Annotated[float, typer.Option(help="The water's salinity in g/kg.")]
Viscosity = Annotated[
    float | None, typer.Option(help="Kinematic viscosity in m²/s, in place of the water's.")
]
