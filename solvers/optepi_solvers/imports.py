"""Keep SciPy's sparse matrices quick to import.

Pyomo watches for the first import of SciPy, and then imports `scipy.stats`, which takes longer than a solve.
Without that watch Pyomo still imports it, as soon as any part of Pyomo uses SciPy.
"""

from pyomo.common import dependencies


def spare_scipy_stats() -> None:
    watcher = getattr(dependencies, "DeferredImportCallbackFinder", None)
    getattr(watcher, "_callbacks", {}).pop("scipy", None)
