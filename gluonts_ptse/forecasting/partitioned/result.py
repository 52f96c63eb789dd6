"""What `auto_forecast` returns for a partitioned table, and how that is saved."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ...backtest.validation import evaluate_record
from ...data import SeriesSet, forecast_frame
from ...data.output import write_table
from ...data.output.digits import rounded
from ...ensemble.trained import Ensemble
from ...partitions.places import Place, Remote, is_url, place_of, scratch
from ...predictor import PTSEPredictor
from ...reports.forecast import ForecastReport
from ...reports.pages.page import Page
from ...runtime.extras import require
from ...runtime.files import write_text
from ...runtime.shell import command
from ..folder import MODEL, check_folder, new_outputs
from ..history import HISTORY, REPORT, TABLE, TOTALS
from ..result import ForecastResult
from ..totals import NUM_SAMPLES, Totals
from .output import (
    PARTS,
    TOTALS_PARTS,
    check_parts_folder,
    join_parts,
    keep_earlier,
    publish,
    read_part,
    retire_parts,
)
from .parts import Job, Summary
from .run import Run, is_dask_frame, save_model


def check_place(folder: str | PathLike[str], source: str | PathLike[str] | None) -> None:
    """Raise unless a forecast can be saved in this folder, or at this URL."""
    if not isinstance(output := place_of(folder), Remote):
        check_folder(Path(output.address if is_url(folder) else folder), source)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionedResult(ForecastResult):
    """`series` and `forecasts` are those of the sample. The tables cover every series.

    parts  the files of the forecast, and of totals that keep each series apart, by their folder
    """

    run: Run
    sums: Summary
    parts: dict[str, list[Place]]

    @classmethod
    def of(cls, run: Run, predictor: PTSEPredictor, series: SeriesSet, **about: Any) -> Self:
        """Forecast every series of the table."""
        totals = _totals_of(predictor.ensemble)
        job, sums = run.forecast(predictor.ensemble, totals)
        run.warn(sums)
        parts = {PARTS: [job.part(at) for at in sums.buckets]}
        if totals and totals.by is None:
            parts[TOTALS_PARTS] = _totals_parts(job, sums)
        forecasts = [sums.forecasts[entry["item_id"]] for entry in series]
        return cls(predictor, series, forecasts, run=run, sums=sums, parts=parts, **about)

    @property
    def table(self) -> Any:  # type: ignore[override]
        """A row for each series and step. A cluster or a Dask frame makes it a Dask frame."""
        return self._frame(self.parts[PARTS])

    def totals(
        self, by: str | Sequence[str] | None = None, steps: int = 1, num_samples: int = NUM_SAMPLES
    ) -> Any:
        """As for any result. Other totals than those of `totals_by` cost another forecast."""
        totals = Totals.checked(by, steps, self.series, self.predictor.prediction_length)
        ensemble = self.predictor.ensemble
        if (totals, num_samples) == (_totals_of(ensemble), NUM_SAMPLES):
            return self._frame(self.parts[TOTALS_PARTS]) if totals.by is None else self.saved_totals
        job, sums = self.run.forecast(ensemble, totals, num_samples)
        if totals.by is None:
            return self._frame(_totals_parts(job, sums))
        return self._of_groups(totals, sums)

    @cached_property
    def saved_totals(self) -> pd.DataFrame | None:
        """totals.csv, if the model was asked for totals over groups."""
        totals = _totals_of(self.predictor.ensemble)
        return None if not totals or totals.by is None else self._of_groups(totals, self.sums)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write what `ptse forecast` writes, into a folder or to a URL."""
        check_place(folder, self.source)
        output, report = place_of(folder), self.page(folder).render()
        if isinstance(output, Remote):
            self._upload(output, report)
        else:
            self._write(Path(output.address), report)
        if not self.run.is_temporary:
            self._leave_work()

    @cached_property
    def summary(self) -> list[str]:
        page = self.page(None)
        return [f"Read {page.about}.", *page.findings]

    def page(self, output: str | PathLike[str] | None) -> Page:
        """The report. It draws the sample, but its headline and totals cover every series."""
        assert self.sums.outlook
        ensemble, commands = self.predictor.ensemble, {}
        block = (ensemble.totals or {}).get("steps", 1)
        if output and self.source:
            again = {"model": f"{str(output).rstrip('/')}/{MODEL}", "output": output}
            again |= {"future": self.plan} if self.plan else {}
            again |= {"scheduler": self.run.scheduler} if self.run.scheduler else {}
            purpose = "When the table has newer data, forecast again without training:"
            commands[purpose] = command("forecast", self.source, **again)
        page = ForecastReport(
            source=Path(self.source).name if self.source else "your data",
            outlook=replace(self.sums.outlook, totals=self.saved_totals, block=block),
            series=self.series,
            table=self._drawn,
            named=self.named,
            ensemble=ensemble,
            evaluation=evaluate_record(ensemble, self.series, self.named),
            track_record=None,
            notices=self.notices,
            commands=commands,
        ).page()
        if len(self.series) == page.num_series:
            return page
        sample = f"a random sample of {len(self.run.sample):,} series"
        basis = f"The charts and the tests come from {sample}. The totals cover every series."
        return replace(page, chosen=f"{page.chosen} of {sample}", basis=[*page.basis, basis])

    @cached_property
    def _drawn(self) -> pd.DataFrame:
        return rounded(forecast_frame(self.series, self.forecasts))

    @property
    def _is_lazy(self) -> bool:
        return self.run.on_cluster or is_dask_frame(self.run.data)

    def _frame(self, parts: list[Place]) -> Any:
        if not self._is_lazy:
            table = pd.concat(map(read_part, parts))
            return table.sort_values("item_id", kind="stable", ignore_index=True)
        frames = require("dask.dataframe", extra="dask", purpose="A partitioned forecast's table")
        return frames.read_parquet([part.address for part in parts])

    def _of_groups(self, totals: Totals, sums: Summary) -> pd.DataFrame:
        return totals.frame(sorted(sums.sums.items()), self.predictor.quantile_levels, self._drawn)

    def _publish(self, output: Place, stale: Sequence[str] = ()) -> None:
        """`stale` names files that would pass for the new forecast's, if this run were killed."""
        for name in (PARTS, TOTALS_PARTS):
            check_parts_folder(output / name)
        keep_earlier(output / PARTS, output / HISTORY)
        new = {
            name: parts for name, parts in self.parts.items() if parts[0].parent != output / name
        }
        for name in {*stale, TOTALS_PARTS} - (self.parts.keys() - new.keys()):
            (output / name).remove()
        for name, parts in new.items():
            self.parts[name] = publish(parts, output / name, self.run.date)

    def _write(self, folder: Path, report: str) -> None:
        with new_outputs(folder, self.series) as (stage, _):
            if self._is_lazy:
                self._publish(place_of(folder))
            else:
                for name, parts in self.parts.items():
                    path = stage / (TABLE if name == PARTS else TOTALS)
                    join_parts(parts, path, self.series.has_plain_dates)
            self._write_small(stage, report)
            self.predictor.serialize(stage / MODEL)
        if self._is_lazy:  # the history has it now
            (folder / TABLE).unlink(missing_ok=True)
        else:
            retire_parts(place_of(folder))

    def _upload(self, output: Place, report: str) -> None:
        self._publish(output, stale=[TOTALS, REPORT])
        save_model(self.predictor.ensemble, output / MODEL)
        with tempfile.TemporaryDirectory() as folder:
            self._write_small(Path(folder), report)
            for name in Place(folder).files():
                (Place(folder) / name).copy_to(output / name)

    def _write_small(self, folder: Path, report: str) -> None:
        if self.saved_totals is not None:
            write_table(folder / TOTALS, self.saved_totals, forecasts=True)
        write_text(folder / REPORT, report)

    def _leave_work(self) -> None:
        """Parts that went into one file are still what `table` reads."""
        for name, parts in self.parts.items():
            if parts[0].address.startswith(self.run.work.address):
                self.parts[name] = publish(parts, scratch(), self.run.date)
        self.run.work.remove()


def _totals_of(ensemble: Ensemble) -> Totals | None:
    if not (wanted := ensemble.totals):
        return None
    return Totals(None if wanted["by"] is None else tuple(wanted["by"]), wanted["steps"])


def _totals_parts(job: Job, sums: Summary) -> list[Place]:
    return [job.part(at, "totals") for at in sums.buckets]
