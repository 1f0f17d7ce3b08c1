"""Options that the research commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from qpd.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Runs = Annotated[int, Option(help="How many times to repeat the experiment.")]
Seed = Annotated[int, Option(help="The same seed gives the same figures.")]
Plot = Annotated[
    Path | None,
    Option(metavar="PATH", help="Draw to a .png, .svg or .pdf file, or into a folder."),
]
Policies = Annotated[
    list[str] | None,
    Option("--policy", metavar="NAME", help="Only this policy. May be repeated."),
]

_PICTURES = (".png", ".svg", ".pdf")


def chosen(kind: str, given: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """The names that were given, or all of them, in the order of `known`."""
    for name in given or ():
        if name not in known:
            raise InputError(f"There is no {kind} {name!r}. Choose from {', '.join(known)}.")
    return [name for name in known if not given or name in given]


def policy_names(given: Sequence[str] | None) -> list[str]:
    from typing import get_args

    from qpd.policies.policy import PolicyName

    return chosen("policy", given, get_args(PolicyName))


def picture_path(given: Path | None, usual_name: str) -> Path | None:
    """Where to draw. It is checked before the experiment, which may be long."""
    if given is None:
        return None
    path = given / usual_name if given.is_dir() or not given.suffix else given
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot takes a folder, or a {', '.join(_PICTURES)} file, not {given}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create the folder {path.parent}: {error.strerror}.") from None
    return path


def save_picture(figure: "Figure", path: Path) -> None:
    from qpd.cli.terminal import warn

    try:
        figure.savefig(
            path, dpi=110, metadata={"Software": None} if path.suffix == ".png" else None
        )
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    warn(f"Drew {path}.")


def with_error(estimate: tuple[float, float], decimals: int = 3) -> str:
    value, error = estimate
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"
