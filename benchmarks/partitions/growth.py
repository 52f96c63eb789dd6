"""How time and memory grow with the series of a Parquet folder. Needs the dask and dev extras.

Each run is SERIES:WORKERS. It times `ptse forecast --scheduler`, from its start to its end, on a
new cluster of one-thread workers on this machine. The series are weekly and two years long. Flags
that this script doesn't know go to `ptse forecast`, in place of `--quality fast`.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from distributed import LocalCluster
from sales import FLAGS, sales

GIB = 2**30


def peak_gib(pid: int) -> float:
    """The most that a process has held so far, by Linux's own count."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / GIB


def measure(data: Path, count: int, num_workers: int, flags: list[str]) -> dict[str, float]:
    local = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as output,
        LocalCluster(n_workers=num_workers, threads_per_worker=1, **local) as cluster,
    ):
        workers = [nanny.pid for nanny in cluster.workers.values()]
        command = [sys.executable, "-m", "gluonts_ptse", "forecast", data, *FLAGS, *flags]
        command += ["--output", output, "--scheduler", cluster.scheduler_address]
        started, peak, seconds = time.monotonic(), 0.0, 0.0
        run = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(OSError, IndexError, psutil.Error):  # it has just ended
                peak, seconds = peak_gib(run.pid), sum(run.cpu_times()[:2])
            time.sleep(0.1)
        elapsed = time.monotonic() - started
        if run.returncode or ds.dataset(f"{output}/forecast.parquet").count_rows() != 8 * count:
            raise RuntimeError(f"The forecast of {count:,} series failed.")
        return {
            "time, s": elapsed,
            "coordinator, CPU s": seconds,
            "workers, CPU s": sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in workers),
            "coordinator, GiB": peak,
            "largest worker, GiB": max(map(peak_gib, workers)),
        }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", nargs="+", default=["20000:2", "200000:2", "200000:1"])
    args, flags = parser.parse_known_args()
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for count, num_workers in (map(int, run.split(":")) for run in args.runs):
            if not (data := Path(folder, str(count))).exists():
                data.mkdir()
                for number, table in enumerate(sales(count, 10_000)):
                    pq.write_table(table, data / f"part-{number:04}.parquet")
            name = f"{count:,} series, {num_workers} worker(s)"
            rows[name] = measure(data, count, num_workers, flags or ["--quality", "fast"])
            print(name, {key: round(value, 2) for key, value in rows[name].items()}, flush=True)
    table = pd.DataFrame(rows).T
    ratios = (table / table.shift())[1:].rename(index="{}, over the run before".format)
    print(pd.concat([table, ratios]).to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
