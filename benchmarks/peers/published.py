"""A large published model file, in optepi and in Dynare: `python benchmarks/peers/published.py FOLDER`.

FOLDER is `ERT_22_NK` from the Epi-MMB collection (IMFS-MMB/epi-mmb-code), with its `dyModules`. Dynare runs the
file as it is, with its authors' homotopy. Each is timed as a whole process on one thread, in CPU seconds.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import savemat

# What the authors' calibration script finds. Here a script that only assigns them stands in for it.
CALIBRATED = {"pi1": 2.568436063603257e-07, "pi2": 0.00015935569899071036, "pi3": 0.4997394720348094}
SEED = {"helper": 0.001}
OURS = f"""
import optepi
model = optepi.read_mod("ERT_22_NK.mod", include="dyModules", values={CALIBRATED | SEED}, homotopy={[*CALIBRATED]})
paths = optepi.solve(model).paths[[column.name for column in model.columns]]
paths[:-1].to_csv("ours.csv", index=False, header=False)
"""
THEIRS = """
dynare ERT_22_NK.mod nolog nograph -IdyModules
assert(oo_.deterministic_simulation.status == 1);
dlmwrite('theirs.csv', oo_.endo_simul(1:M_.orig_endo_nbr, 2:end-1)');
"""


def cpu_seconds(command: list[str], folder: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=folder, env=one_thread, capture_output=True, text=True, timeout=3600)
    if done.returncode:
        raise RuntimeError(done.stdout[-1500:] + done.stderr[-1500:])
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(source: str) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(shutil.copytree(source, Path(temporary, "model")))
        savemat(folder / "inf_ini.mat", SEED)
        (folder / "go_calibrate_pi.m").write_text("".join(f"{name} = {x!r};\n" for name, x in CALIBRATED.items()))
        (folder / "theirs.m").write_text(THEIRS)
        print(f"optepi {cpu_seconds([sys.executable, '-c', OURS], folder):.1f} s", flush=True)
        print(f"Dynare {cpu_seconds(['octave', '--no-gui', '--quiet', 'theirs.m'], folder):.1f} s")
        ours, theirs = (np.loadtxt(folder / f"{name}.csv", delimiter=",") for name in ("ours", "theirs"))
    gaps = np.abs(ours - theirs).max(axis=0) / np.maximum(np.abs(theirs).max(axis=0), 1)
    print(f"The paths differ by at most {gaps.max():.1e} of a variable's size.")


if __name__ == "__main__":
    main(sys.argv[1])
