import pytest
from fakes import make_series, needs, run_python, write_wide

# Notes each training in a file, and kills the process at the start of the one that is named.
BACKTEST = """
import os, sys
from gluonts_ptse.cli import main
from gluonts_ptse.members import training

log, fatal, *arguments = sys.argv[1:]
train = training._train

def noted(member, *rest):
    if member.name == fatal:
        os._exit(9)
    with open(log, "a") as file:
        print(member.name, file=file)
    return train(member, *rest)

training._train = noted
sys.exit(main(arguments))
"""


@pytest.mark.slow
@needs("mxnet")
def test_a_killed_backtest_resumes_to_the_same_scores(tmp_path):
    data = write_wide(tmp_path / "data.csv", make_series(2, 90))
    flags = "--prediction-length 6 --test-windows 2 --num-windows 4 --context-length 8 --epochs 1"
    flags += " --num-batches-per-epoch 2 --members deepar,simple_feedforward --combiners ptse"

    def backtest(name, fatal="", jobs=1):
        command = ["backtest", data, *flags.split(), "--jobs", jobs, "--output", tmp_path / name]
        return run_python("-c", BACKTEST, tmp_path / f"{name}.log", fatal, *command).returncode

    assert backtest("broken", fatal="simple_feedforward") == 9
    assert not (tmp_path / "broken" / "scores.csv").exists()
    # With workers, a new process has to save members that it never built itself.
    assert backtest("broken") == backtest("whole", jobs=2) == 0
    assert (tmp_path / "broken.log").read_text().split() == ["deepar", "simple_feedforward"]
    broken, whole = ((tmp_path / name / "scores.csv").read_text() for name in ("broken", "whole"))
    assert broken == whole
