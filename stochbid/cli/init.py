"""`stochbid init`: write a case to start from."""

import shlex
from pathlib import Path
from typing import Annotated

from stochbid.cli.parser import Argument, Option
from stochbid.errors import InputError

EXAMPLES = {
    path.stem: path for path in sorted((Path(__file__).parents[1] / "case/examples").glob("*.toml"))
}
"""A template's first line says what it is."""
_NAMES = ", ".join(EXAMPLES)


def init(
    folder: Annotated[
        Path | None,
        Argument(
            metavar="DIR",
            help="Where to write the case. It is made if needed. An example's default is its name.",
        ),
    ] = None,
    history: Annotated[
        bool,
        Option("--history", help="Bid from past prices and meter readings, made up for now."),
    ] = False,
    example: Annotated[
        str | None,
        Option(metavar="NAME", help=f"A whole site, with a made-up history: {_NAMES}."),
    ] = None,
) -> None:
    """Write a commented case that runs. No file is ever overwritten."""
    from stochbid.case.load import PAPER_CASE
    from stochbid.keys.table import show

    if example is not None and example not in EXAMPLES:
        listed = "".join(f"\n  {name:<8} {_purpose(path)}" for name, path in EXAMPLES.items())
        raise InputError(f"--example {show(example)} is unknown. Choose one of these:{listed}")
    if folder is None:
        if not example:
            raise InputError(
                "DIR is required, unless you name an --example. Try `stochbid init site`."
            )
        folder = Path(example)
    if history or example:
        from stochbid.scenarios.sample_history import made_up_history

        template = EXAMPLES[example] if example else PAPER_CASE.with_name("from_history.toml")
        files = {
            "case.toml": template.read_text(encoding="utf-8"),
            "sample_history.csv": made_up_history(example),
        }
    else:
        files = {"case.toml": PAPER_CASE.read_text(encoding="utf-8")}
    _write_new(folder, files)
    print(f"Wrote {' and '.join(str(folder / name) for name in files)}.")
    if history or example:
        print("The history is made up. Replace it with your own before you submit any bid.")
    print(f"Next: stochbid bid {shlex.quote(str(folder / 'case.toml'))}")


def _purpose(template: Path) -> str:
    return template.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def _write_new(folder: Path, files: dict[str, str]) -> None:
    """Write all of the files or none."""
    written: list[Path] = []
    try:
        if taken := [folder / name for name in files if (folder / name).exists()]:
            raise InputError(
                f"{path}: exists already, and was left alone. Choose another folder, or move it."
                for path in taken
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                written.append(folder / name)
                file.write(text)
    except OSError as error:
        for path in written:
            path.unlink()
        raise InputError(
            f"{folder}: cannot write a case there: {error.strerror}. Choose another folder."
        ) from None
