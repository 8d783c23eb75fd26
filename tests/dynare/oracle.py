"""Dynare's own paths for some model files, from one run of Octave."""

import subprocess
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

# The `dynare` command takes seconds to set itself up, so after one call its two steps are taken apart.
# Its state is in globals, which must not pass from one file to the next.
SCRIPT = """
try
  clear -global; clear -variables;
  file_NAME.driver;
  assert(oo_.deterministic_simulation.status == 1);
  out = fopen('NAME.csv', 'w');
  fprintf(out, '%s\\n', strjoin(M_.endo_names(1:M_.orig_endo_nbr)', ','));
  fclose(out);
  dlmwrite('NAME.csv', oo_.endo_simul(1:M_.orig_endo_nbr, M_.maximum_lag + (1:options_.periods))', '-append');
catch failure
  printf('FAILED NAME: %s\\n', failure.message);
end
"""
TIGHT = "options_.dynatol.f = 1e-8; options_.dynatol.x = 1e-8; options_.solve_tolf = 1e-11;\n"


def dynare_paths(files: Mapping[str, str], folder: Path) -> tuple[dict[str, pd.DataFrame], str]:
    """Periods 1 to T of each file that Dynare solves, and all that it printed."""
    for name, text in files.items():
        (folder / f"file_{name}.mod").write_text(TIGHT + text)
    first = f"dynare file_{next(iter(files))}.mod nolog\n"
    (folder / "each_file.m").write_text(first + "".join(SCRIPT.replace("NAME", name) for name in files))
    commands = [["dynare-preprocessor", f"file_{name}.mod", "noclearall", "nopreprocessoroutput"] for name in files]
    commands.append(["octave", "--no-gui", "--quiet", "each_file.m"])
    done = [subprocess.run(x, cwd=folder, capture_output=True, text=True, timeout=900) for x in commands]
    return {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}, "".join(
        x.stdout + x.stderr for x in done
    )
