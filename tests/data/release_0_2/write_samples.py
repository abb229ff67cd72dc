"""Writes the files in this folder. They come from commit f0d5296 and must never be rewritten."""

import pickle
from pathlib import Path

import control as ct

import control_descriptor as cd

s = ct.tf("s")
plant = cd.dss((s - 1) / ((s + 2) * (s - 3)), name="plant", inputs="u", outputs="y")
column = cd.dss(ct.combine_tf([[s - 1], [1 / (s + 2)]]))
lags = cd.dss(1 / ((s + 1) * (s + 5) * (s + 20)))
stiff = cd.dss((s + 1e-5) ** 2 * (s - 1e-4) / ((s + 1) * (s + 100) * (s + 1000)))

RESULTS = {
    "Accuracy": plant.pinv().accuracy,
    "BestFit": plant.nehari(),
    "CoimageFactorization": column.coimage_factorization(),
    "CoprimeFactors": plant.rcf(),
    "Descriptor": column.descriptor,
    "DescriptorStateSpace": stiff,
    "DoublyCoprimeFactors": plant.doubly_coprime(),
    "InnerOuter": plant.innerouter(),
    "LoopShaping": cd.ncfsyn(plant),
    "OuterInner": cd.outerinner((s - 1) / (s + 2)),
    "PeakGain": plant.peak_gain(),
    "RangeFactorization": column.range_factorization(),
    "ReducedOrder": lags.reduce_order(2),
    "SpecialKroneckerForm": column.special_kronecker_form(),
    "Split": plant.split(),
    "Structure": column.structure(),
}
CALLABLES = {name: getattr(cd, name) for name in cd.__all__} | {"bound method": plant.pinv}

if __name__ == "__main__":
    folder = Path(__file__).parent
    (folder / "results.pickle").write_bytes(pickle.dumps(RESULTS, protocol=4))
    (folder / "callables.pickle").write_bytes(pickle.dumps(CALLABLES, protocol=4))
    cd.savemat(folder / "plant.mat", plant)
    cd.savemat(folder / "column.mat", column)
