"""Copy finished runs of `make tables` into docs/paper, without their caches and local paths.

`ptse report docs/paper/runs/*` then remakes the tables without the data. The MXNet members' runs
go into runs_mxnet.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path

from gluonts_ptse.evaluation.backtest.config import load_config
from gluonts_ptse.evaluation.backtest.result import read_run
from gluonts_ptse.runtime.files import atomic_file, write_text

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = {"paper_torch": "runs", "paper": "runs_mxnet"}


def keep(folder: Path, kept: Path) -> Path:
    """Return the copy's folder, which is named for the data, the test week and the seed."""
    record = read_run(folder).record
    settings, data = record["settings"], Path(record["data"]["name"])
    epochs = load_config(ROOT / "configs" / "tables" / f"{data.stem}.toml", {}).epochs
    if settings["epochs"] != epochs:
        raise ValueError(
            f"{folder} trained for {settings['epochs']} epochs. Only runs of {epochs} are kept."
        )
    members = str(settings["members"])
    if members not in FOLDERS:
        raise ValueError(f"{folder} has the members {members}, not {' or '.join(FOLDERS)}.")
    copy = kept / FOLDERS[members] / f"{data.stem}-{settings['end']}-{settings['seed']}"
    for name in ("scores.csv", "losses.npz"):
        with atomic_file(copy / name) as draft:
            shutil.copyfile(folder / name, draft)
    settings |= {"data": data.name, "output": copy.name}
    write_text(copy / "run.json", json.dumps(record, indent=2) + "\n")
    return copy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="RUN", help="a backtest's folder")
    try:
        for run in parser.parse_args().runs:
            print(keep(run, ROOT / "docs" / "paper"))
    except (OSError, ValueError) as error:
        sys.exit(str(error))
