"""Record what a release offers and what it stores, for the tests beside this file.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/released/pin.py

writes `VERSION/` and `homes-VERSION.json` here. Everything in them is made by that release's own code.
"""

import contextlib
import json
import pkgutil
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import jax
import surface

import ldpcjax as lj
from ldpcjax.app.cli import main
from ldpcjax.simulation.checkpoint import Checkpoint

HERE = Path(__file__).resolve().parent
SMALL = "ensemble.bits=[[3,48]] ensemble.checks=[[6,24]]"
WIMAX = "task=simulate code=wimax_576"
RUNS = {
    "bounds": "task=bounds points=[0.1,0.2]",
    "concentration": "task=concentration lengths=[48,96] codes=4 frames=100",
    "convert": "task=convert code=codes/punctured.alist out=converted.mtx",
    "design": "task=design n=48 m=24 points=[0.2] minutes=null search_frames=1e5 frames=1000 effort=0",
    "design_awgn": "task=design n=32 k=16 channel=awgn decoder=min_sum decoder.iterations=10 target_fer=1e-2"
    " minutes=null search_frames=1e5 frames=1000",
    "floor": "task=floor code=tanner_155 decoder=min_sum decoder.iterations=10 points=[3,6] minutes=0.1",
    "inspect": "task=inspect code=codes/punctured.alist effort=0.1",
    "search": f"task=search {SMALL} search.steps=10 frames=200 effort=0",
    "simulate_awgn": f"{WIMAX} channel=awgn decoder=min_sum decoder.offset=0.5 points=[1.5,2] min_errors=50",
    "simulate_bec": f"{WIMAX} channel=bec points=[0.42,0.4] min_errors=50",
    "study": f"{SMALL} codes=20 frames=200 steps=10 chains=2 predictors=false",
    "threshold": "task=threshold",
    "collect": "task=collect runs=[runs/simulate_awgn,runs/simulate_bec,runs/study]",
}
CUT_RUNS = {
    "cut_bec": f"{WIMAX} channel=bec points=[0.46,0.39] min_errors=2000",
    "cut_fixed_point": f"{WIMAX} channel=awgn decoder=min_sum decoder.schedule=layered decoder.iterations=20"
    " decoder.scale=0.75 decoder.fixed_point.step=1 decoder.fixed_point.channel_bits=4"
    " decoder.fixed_point.message_bits=4 decoder.fixed_point.total_bits=6 points=[1.5,2.5] min_errors=200",
    "cut_qam": "task=simulate code=nr_96_48 channel=awgn channel.modulation=qam16 decoder=min_sum"
    " decoder.dtype=int8 decoder.iterations=10 errors_on=message points=[4,7] min_errors=200",
    "cut_users_channel": "task=simulate code=thesis_example channel=custom channel._target_=pinned_part.Flips"
    " decoder=gallager_a points=[0.2,0.02] min_errors=400",
}
"""Simulations that are kept as a kill in their second point would leave them."""

USERS_PART = '''"""A user's channel, which the run `cut_users_channel` names."""

import jax

import ldpcjax as lj


class Flips(lj.Channel):
    def __init__(self, p):
        self.p = p

    def transmit(self, key, bits, rate):
        return 1.0 - 2.0 * (bits ^ jax.random.bernoulli(key, self.p, bits.shape))
'''
KEPT = ("*.json", "*.npz", "best.*")
ATTRIBUTES = ("n", "m", "punctured", "shortened")


def homes():
    """Each module, with the public names that it defines."""
    public = [(name, getattr(space, name)) for space in (lj, lj.theory) for name in space.__all__]
    modules = [m.name for m in pkgutil.walk_packages(lj.__path__, "ldpcjax.") if "__main__" not in m.name]
    return {
        module: sorted(name for name, thing in public if getattr(thing, "__module__", None) == module)
        for module in modules
    }


def save_codes(folder):
    """Save codes in each format, and return what the release reads back."""
    lifted = lj.QuasiCyclic([[1] * 6] * 3, lifting=4, girth=4).sample(jax.random.key(0))
    endings = ("alist", "csv", "mat", "mtx", "npz", "qc", "rows")
    codes = {f"punctured.{ending}": lifted.puncture(range(4)) for ending in endings}
    repeating = lifted.shorten([4, 5]).send([*range(6, 24), 8, 7])
    codes |= {f"repeating.{ending}": repeating for ending in ("alist", "npz")}
    codes["batch.npz"] = lj.Ensemble([(3, 24)], [(6, 12)]).sample(jax.random.key(0), 3)
    folder.mkdir()
    found = {}
    for name, code in codes.items():
        lj.save(code, folder / name)
        back = lj.load(folder / name)
        found[name] = {attribute: getattr(back, attribute) for attribute in ATTRIBUTES}
        found[name] |= {
            "sent": back.sent.tolist(),
            "fingerprints": [x.fingerprint() for x in back.as_batch()],
        }
    return found


def run(name, command):
    assert main(["figures=false", "cpu_devices=1", *command.split(), f"hydra.run.dir=runs/{name}"]) == 0, name


def run_and_cut(name, command):
    """Keep the folder as it was early in the second point, and in `unbroken.json` the counts at the end."""
    save, folder, copy = Checkpoint.save, Path("runs", name), Path(f"{name}.copy")

    def save_and_copy(checkpoint):
        save(checkpoint)
        points = list(json.loads(checkpoint.to_json())["points"].values())
        if len(points) == 2 and points[1]["counts"]["frames"] and not points[1]["done"] and not copy.exists():
            shutil.copytree(folder, copy)

    with mock.patch.object(Checkpoint, "save", save_and_copy):
        run(name, f"{command} checkpoint_seconds=0")
    counts = json.loads((folder / "results.json").read_text("utf-8"))["counts"]
    shutil.rmtree(folder)
    copy.rename(folder)
    (folder / "unbroken.json").write_text(by_lines(dict(enumerate(counts))))


def by_lines(entries):
    """JSON with one entry on each line."""
    return "{\n" + ",\n".join(f" {json.dumps(str(k))}: {json.dumps(v)}" for k, v in entries.items()) + "\n}\n"


def pin(target):
    """Write the release's files in the current folder, and move those that are kept to `target`."""
    Path("surface.json").write_text(surface.as_text())
    Path("codes.json").write_text(by_lines(save_codes(Path("codes"))))
    Path("pinned_part.py").write_text(USERS_PART)
    for name, command in RUNS.items():
        run(name, command)
    for name, command in CUT_RUNS.items():
        run_and_cut(name, command)
    kept = [path for pattern in KEPT for path in Path("runs").glob(f"*/{pattern}")]
    for path in {*kept, *Path("codes").iterdir(), *Path().glob("*.json"), Path("pinned_part.py")}:
        content = path.read_bytes()
        if path.suffix == ".json":
            content = content.replace(f"{Path.cwd()}/".encode(), b"")
        (target / path).parent.mkdir(parents=True, exist_ok=True)
        (target / path).write_bytes(content)


if __name__ == "__main__":
    if (HERE / lj.__version__).exists():
        sys.exit(f"{lj.__version__} is pinned already, and a pin is never changed.")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        pin(HERE / lj.__version__)
    (HERE / f"homes-{lj.__version__}.json").write_text(by_lines(homes()))
