import sys

from fakes import ROOT

# As when a script there is run.
sys.path.append(str(ROOT / "benchmarks"))
