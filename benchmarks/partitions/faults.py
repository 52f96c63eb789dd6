"""Forecast from s3:// to s3:// on six hosts, while one worker is killed and another is cut off.

Needs root on Linux, iproute2, the dask and s3 extras, and `pip install "moto[server]"`.

Each host is a network namespace with one link to a bridge, which has a namespace of its own. So
nothing can reach this machine's network. Each process also gets its own empty /tmp, as its home and
working folder. The hosts share only the installed code. They start as:

    s3           python -m moto.server -H 10.99.0.1 -p 9000
    scheduler    python -m distributed.cli.dask_scheduler --host 10.99.0.2 --no-dashboard
    worker0..2   python -m distributed.cli.dask_worker tcp://10.99.0.2:8786 --nthreads 1 --no-nanny
    coordinator  python -m gluonts_ptse forecast s3://shop/by-date --output s3://shop/out
                     --scheduler tcp://10.99.0.2:8786 --pretrained none

Once the first part is forecast, worker0 is killed, and worker1's link goes down for 30 s. The same
model then forecasts the same rows, partitioned by series. Both forecasts must hold every series
once, and equal those that one process makes from one frame.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sales import FLAGS, sales

HOSTS = ("s3", "scheduler", "worker0", "worker1", "worker2", "coordinator")
ADDRESSES = {host: f"10.99.0.{number}" for number, host in enumerate(HOSTS, 1)}
SCHEDULER, SECRET = f"tcp://{ADDRESSES['scheduler']}:8786", "made-up-secret-4f1c"
ENVIRONMENT = {
    "AWS_ENDPOINT_URL": f"http://{ADDRESSES['s3']}:9000",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_ACCESS_KEY_ID": "made-up",
    "AWS_SECRET_ACCESS_KEY": SECRET,
    "AWS_EC2_METADATA_DISABLED": "true",
    "HF_HUB_OFFLINE": "1",
    "OMP_NUM_THREADS": "1",
    "HOME": "/tmp",
    "PATH": os.environ["PATH"],
}
PATIENCE = 1200  # seconds
# The code may itself be under /tmp, so it is mounted again, read-only, once that is hidden.
OWN_FOLDERS = """
set -e; mount -t tmpfs none /mnt; paths=; n=0
for code in $(echo "$CODE" | tr : ' '); do
    n=$((n + 1)); mkdir /mnt/$n; mount --bind -o ro "$code" /mnt/$n; paths=$paths/mnt/$n:
done
mount -t tmpfs none /tmp; cd /tmp; PYTHONPATH=${paths%:} exec "$@"
"""


def ip(host: str, words: str) -> None:
    subprocess.run(["ip", "-n", namespace(host), *words.split()], check=True)


def namespace(host: str) -> str:
    return f"ptse-{os.getpid()}-{host}"


@contextmanager
def network() -> Iterator[None]:
    with ExitStack() as undo:
        for host in ("bridge", *HOSTS):
            subprocess.run(["ip", "netns", "add", namespace(host)], check=True)
            undo.callback(subprocess.run, ["ip", "netns", "delete", namespace(host)])
        ip("bridge", "link add hub up type bridge")
        for host, address in ADDRESSES.items():
            ip("bridge", f"link add {host} type veth peer name eth0 netns {namespace(host)}")
            ip("bridge", f"link set {host} master hub up")
            for words in (f"addr add {address}/24 dev eth0", "link set eth0 up", "link set lo up"):
                ip(host, words)
        yield


def start(undo: ExitStack, host: str, *arguments: str, **streams: object) -> subprocess.Popen:
    """Python on that host. `ip netns exec` gives it mounts of its own."""
    here = Path(__file__).resolve().parent
    code = [here, here.parents[1], *filter(None, os.environ.get("PYTHONPATH", "").split(":"))]
    command = ["ip", "netns", "exec", namespace(host), "sh", "-c", OWN_FOLDERS, "sh"]
    environment = ENVIRONMENT | {"CODE": ":".join(map(str, code))}
    process = subprocess.Popen([*command, sys.executable, *arguments], env=environment, **streams)
    undo.callback(process.wait)
    undo.callback(process.kill)
    return process


def conduct(count: int, logs: Path) -> None:
    """Start the hosts, and cause the faults when the coordinator says that the work has begun."""
    logs.mkdir(parents=True, exist_ok=True)
    with network(), ExitStack() as undo:

        def serve(host: str, module: str, *arguments: str) -> subprocess.Popen:
            log = undo.enter_context((logs / f"{host}.log").open("w"))
            return start(undo, host, "-m", module, *arguments, stdout=log, stderr=log)

        serve("s3", "moto.server", "-H", ADDRESSES["s3"], "-p", "9000")
        own = {host: ["--host", address, "--no-dashboard"] for host, address in ADDRESSES.items()}
        serve("scheduler", "distributed.cli.dask_scheduler", *own["scheduler"])
        flags = [SCHEDULER, "--nthreads", "1", "--no-nanny", "--memory-limit", "0"]
        workers = [serve(x, "distributed.cli.dask_worker", *flags, *own[x]) for x in HOSTS[2:5]]
        code = f"import faults; faults.coordinate({count})"
        coordinator = start(undo, "coordinator", "-uc", code, stdout=subprocess.PIPE, text=True)
        for line in coordinator.stdout:
            print(line, end="", flush=True)
            if line.startswith("The first part"):
                workers[0].kill()
                ip("bridge", "link set worker1 down")
                print("Killed worker0, and cut worker1 off.", flush=True)
                time.sleep(30)
                ip("bridge", "link set worker1 up")
        if coordinator.wait() or any(SECRET in log.read_text() for log in logs.glob("*.log")):
            sys.exit(f"Failed. The hosts' logs are in {logs}.")


def coordinate(count: int) -> None:
    """On the coordinator's host: upload the data, forecast it, and check the result."""
    import pandas as pd
    import s3fs
    from distributed import Client

    from gluonts_ptse import auto_forecast, forecast_frame

    with Client(SCHEDULER, timeout=120) as client:
        client.wait_for_workers(3, timeout=120)
    store = s3fs.S3FileSystem(use_listings_cache=False)
    store.mkdir("shop")
    frames = [table.to_pandas() for table in sales(count, count // 5)]
    for number, frame in enumerate(frames):
        store.pipe(f"shop/by-series/{number}.parquet", frame.to_parquet())
    whole = pd.concat(frames, ignore_index=True)
    for month, frame in whole.groupby(whole["date"].dt.strftime("%Y-%m")):
        store.pipe(f"shop/by-date/{month}.parquet", frame.to_parquet())

    ptse, there = [sys.executable, "-m", "gluonts_ptse"], ["--scheduler", SCHEDULER]
    first = ["forecast", "s3://shop/by-date", *FLAGS, "--output", "s3://shop/out"]
    started = time.monotonic()
    run = subprocess.Popen([*ptse, *first, "--pretrained", "none", "--totals-by", "all", *there])
    while not any("/done/" in name for name in store.find("shop/out")):
        assert run.poll() is None and time.monotonic() < started + PATIENCE
        time.sleep(0.5)
    print("The first part is done.")
    assert run.wait(PATIENCE) == 0
    print(f"The run took {time.monotonic() - started:.0f} s.")
    second = ["s3://shop/out/model", "s3://shop/by-series", "--output", "s3://shop/again.parquet"]
    subprocess.run([*ptse, "predict", *second, *there], check=True, timeout=PATIENCE)

    alone = auto_forecast(whole, model="s3://shop/out/model")
    exact = forecast_frame(alone.series, alone.forecasts)
    for folder, expected in {"out/forecast.parquet": alone.table, "again.parquet": exact}.items():
        table = pd.read_parquet(f"shop/{folder}", filesystem=store)
        assert table["item_id"].value_counts().tolist() == [8] * count
        table = table.sort_values(["item_id", "timestamp"], ignore_index=True)
        pd.testing.assert_frame_equal(table, expected, check_exact=True)
        print(
            f"s3://shop/{folder} has each of the {count:,} series once, and equals one process's."
        )
    assert not any(SECRET.encode() in store.cat_file(name) for name in store.find("shop/out"))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--series", type=int, default=2000)
    parser.add_argument("--logs", type=Path, default="runs/faults")
    args = parser.parse_args()
    conduct(args.series, args.logs)


if __name__ == "__main__":
    main()
