"""`hashengine train nrhc` and `hashengine train distortion`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from hashengine.cli.common import Json, Workers, print_json, printable, progress_bar
from hashengine.cli.evaluate_quality import Encoding, ScoreColumn, Scores, warn_of


def _command(method: str, summary: str) -> Callable[..., None]:
    def train(
        scores: Scores,
        out: Annotated[Path, typer.Option(help="The .npz file to write, for --model.")],
        also: Annotated[
            list[Path] | None,
            typer.Option(
                readable=False,
                hidden=method != "distortion",
                help="Another study's scores, on a scale of their own. Repeat it for several.",
            ),
        ] = None,
        seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same file.")] = 0,
        splits: Annotated[
            int, typer.Option(min=0, help="Also test on this many 80/20 splits by reference.")
        ] = 0,
        credit: Annotated[str, typer.Option(help="Whose scores they are; kept in the file.")] = "",
        score_column: ScoreColumn = None,
        encoding: Encoding = None,
        workers: Workers = None,
        as_json: Json = False,
    ) -> None:
        from hashengine.evaluation.training.quality import train_quality

        with progress_bar("Training", quiet=as_json) as progress:
            training = train_quality(
                method,
                scores,
                out,
                also=also or (),
                seed=seed,
                splits=splits,
                credit=credit,
                score_column=score_column,
                encoding=encoding,
                workers=workers,
                progress=progress,
            )
        warn_of(training.warnings, training.skipped)
        if as_json:
            print_json(training)
            return
        print(f"Trained on {training.images} images: {printable(training.path)}")
        if training.median_srcc is not None:
            print(f"Median SRCC over {training.splits} held-out splits: {training.median_srcc:.4f}")

    train.__doc__ = summary
    return train


nrhc = _command("nrhc", "Train the no-reference method on human scores.")
distortion = _command("distortion", "Fit the scale of the distortion score to human scores.")
