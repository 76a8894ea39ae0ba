"""The module paths and names of earlier releases, which still import.

An old path gives a module that looks each name up in its new homes. If the path still exists, as when a
module has become a folder, only the names that it lacks are looked up.
"""

import importlib
import importlib.abc
import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MOVED = {
    "analysis.ace": "analysis.cycles.ace",
    "analysis.closed_walks": "analysis.cycles.closed_walks",
    "analysis.cycle_walk": "analysis.cycles.walk",
    "analysis.cycles": "analysis.cycles.counts",
    "analysis.floor": "analysis.stopping_sets.floor",
    "analysis.girth": "analysis.cycles.girth",
    "analysis.scores": "analysis.cycles.girth_scores",
    "analysis.stopping": "analysis.stopping_sets.sets",
    "analysis.stopping_finder": "analysis.stopping_sets.finder",
    "analysis.stopping_tree": "analysis.stopping_sets.tree",
    "app.arguments": "app.cli.arguments",
    "app.catalogue": "app.settings.catalogue",
    "app.code_figures": "plots.code",
    "app.comparison": "app.runs.comparison",
    "app.curves": "app.tasks.curve_report",
    "app.devices": "app.runs.devices",
    "app.figures": "plots.style",
    "app.inputs": "app.settings.inputs",
    "app.job": "app.runs.job",
    "app.mistakes": "app.cli.mistakes",
    "app.records": "app.runs.records",
    "app.report": "app.report.page",
    "app.resume": "app.runs.resume",
    "app.run": "app.runs.run",
    "app.schema": "app.settings.schema",
    "app.signals": "app.runs.signals",
    "app.status": "app.runs.status",
    "app.study": "studies",
    "app.study.findings": "studies.findings",
    "app.study.jackknife": "studies.jackknife",
    "app.study.picks": "studies.picks",
    "app.study.plots": "plots.study",
    "app.study.sample": "studies.sample",
    "app.sweep": "app.runs.sweep",
    "app.tables": "app.report.tables core.shown",
    "app.tasks.convert": "app.tasks.files.convert",
    "app.terminal": "app.report.terminal",
    "app.theory_figures": "plots.theory",
    "app.worker": "app.runs.worker",
    "channels.awgn": "channels.gaussian",
    "channels.unlucky": "channels.tilted",
    "constructions.builtin": "standards.builtin",
    "constructions.peg": "constructions.peg.construction",
    "constructions.peg.growth": "constructions.peg.plan",
    "constructions.peg_growth": "constructions.peg.growth",
    "constructions.peg_mending": "constructions.peg.mending",
    "core.bit_matrix": "core.elimination.bit_matrix",
    "core.bits": "kernels.bits",
    "core.profile": "kernels.profile",
    "core.random_bits": "kernels.random_bits",
    "core.serial": "kernels.forms",
    "core.sweeps": "kernels.loops",
    "core.triangulation": "core.elimination.triangulation",
    "decoders.belief_propagation": "decoders.soft.belief_propagation decoders.fallback",
    "decoders.counters": "decoders.hard.counters",
    "decoders.erasure_ml": "decoders.erasure.elimination",
    "decoders.files": "frame_files.decoding",
    "decoders.gallager": "decoders.hard.gallager",
    "decoders.gallager_e": "decoders.hard.gallager_e",
    "decoders.hard_loop": "decoders.hard.rounds",
    "decoders.lanes": "decoders.soft.serial",
    "decoders.peeling": "decoders.erasure.peeling",
    "decoders.rules": "decoders.soft.rules",
    "decoders.schedules": "decoders.soft.serial_iteration",
    "design.budget": "design.designer.budget",
    "design.chains": "design.search.chains",
    "design.degrees": "design.designer.peeling.degrees",
    "design.designer": "design.designer.design",
    "design.designer.budget": "design.designer.workers design.designer.search",
    "design.designer.lifted.judge": "design.designer.lifted.evaluator",
    "design.designer.peeling.racing": "design.designer.peeling.evaluator",
    "design.evidence": "design.designer.evidence",
    "design.evolution": "design.designer.peeling.strategy",
    "design.floor_removal": "design.designer.peeling.floor_removal",
    "design.metropolis": "design.search.metropolis",
    "design.objective": "design.designer.peeling.objective design.designer.objective",
    "design.probe": "design.designer.peeling.probe",
    "design.racing": "design.designer.peeling.racing",
    "design.recipes": "design.designer.peeling.recipes",
    "design.repeated_random": "design.search.repeated_random",
    "design.score": "design.scores.base",
    "design.scores": "design.scores.catalogue",
    "design.search_result": "design.search.result",
    "design.stages": "design.designer.peeling.stages",
    "design.subgraph_scores": "design.scores.subgraphs",
    "design.swaps": "design.search.swaps",
    "design.trials": "design.designer.peeling.trials",
    "encoders.files": "frame_files.encoding",
    "formats.alist": "formats.text.alist",
    "formats.arrays": "formats.binary.arrays",
    "formats.coordinates": "formats.text.coordinates",
    "formats.dense": "formats.text.dense",
    "formats.matlab": "formats.binary.matlab",
    "formats.numpy_files": "formats.binary.numpy_files",
    "formats.pchk": "formats.binary.pchk",
    "formats.row_list": "formats.text.row_list",
    "formats.shifts": "formats.text.shifts",
    "formats.stamp": "formats.text.stamp",
    "formats.text": "formats.text.table",
    "simulation.curves.point": "simulation.point",
    "simulation.kernel": "simulation.experiments.kernel",
    "simulation.progress": "simulation.ledger",
    "simulation.tally": "simulation.experiments.tally",
    "simulation.rare_events.noise": "channels.noise_models",
    "theory.bec": "theory.density_evolution.bec",
    "theory.bounds": "theory.bounds.asymptotic",
    "theory.capacity": "theory.bounds.capacity",
    "theory.concatenation": "theory.algebraic.concatenation",
    "theory.delsarte_program": "theory.bounds.delsarte_program",
    "theory.distances": "theory.bounds.distances",
    "theory.distribution": "theory.density_evolution.distribution",
    "theory.ensemble_distance": "theory.bounds.ensemble_distance",
    "theory.evolution": "theory.density_evolution.evolution",
    "theory.exact_average": "theory.finite_length.exact_average",
    "theory.greedy": "theory.bounds.greedy",
    "theory.hard_evolution": "theory.density_evolution.hard_evolution",
    "theory.ideal": "theory.finite_length.ideal",
    "theory.long_codes": "theory.density_evolution.long_codes",
    "theory.prediction": "theory.finite_length.prediction",
    "theory.rounding": "theory.density_evolution.rounding",
    "theory.rounds": "theory.density_evolution.rounds",
    "theory.scaling": "theory.finite_length.scaling",
    "theory.small_sets": "theory.finite_length.small_sets",
    "theory.soft_evolution": "theory.density_evolution.soft_evolution",
    "theory.weights": "theory.algebraic.weights",
}
"""For each old module, the modules that now hold its names, separated by spaces."""

RENAMED = {
    "channels.modulation.demap": "channels.modulation.demap_axis",
    "theory.density_evolution.rounds.Round": "theory.density_evolution.rounds.RoundOutcome",
    "decoders.soft.graph.Graph": "decoders.soft.graph.BlockGraph",
    "constructions.peg.growth.Plan": "constructions.peg.plan.GrowthPlan",
    "design.designer.evidence.Plan": "design.designer.evidence.ReportPoints",
    "design.designer.lifted.tables.Table": "design.designer.lifted.tables.ShiftTable",
    "design.designer.peeling.probe.Graph": "design.designer.peeling.probe.EdgeList",
    "design.designer.peeling.recipes.Shape": "design.designer.peeling.recipes.DegreeShape",
    "design.designer.peeling.strategy.Strategy": "design.designer.peeling.strategy.EvolutionStrategy",
    "core.gf2.solve": "encoders.syndromes.solve",
    "decoders.builtin.run_kernel": "decoders.given.run_kernel",
    "decoders.soft.rules.Rule": "decoders.soft.rules.CheckRule",
    "decoders.soft.serial_iteration.Beliefs": "decoders.soft.serial_iteration.Buffers",
    "decoders.soft.belief_propagation.SCHEDULES": "decoders.passing.message_passing.SCHEDULES",
    "analysis.stopping_sets.tree.Rule": "analysis.stopping_sets.tree.SetKind",
    "formats.text.table.Table": "formats.text.table.TextTable",
    "channels.unlucky.Unlucky": "channels.tilted.TiltedNoise",
    "design.designer.lifted.tables.Shape": "design.designer.lifted.tables.TableShape",
}
"""For each old name of a class, function or constant, the present one. Both come with their modules."""

_OLD_MODULES = {*MOVED, *(old.rpartition(".")[0] for old in RENAMED)}


class _OldPaths(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Finds and loads the modules of `MOVED` and `RENAMED`, and leaves all others to Python."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("ldpcjax.") or name.removeprefix("ldpcjax.") not in _OLD_MODULES:
            return None
        others = (finder.find_spec(name, path) for finder in sys.meta_path if finder is not self)
        spec = next((spec for spec in others if spec and spec.origin), None)
        if spec is None:
            return ModuleSpec(
                name, self, is_package=any(f"ldpcjax.{old}".startswith(f"{name}.") for old in _OLD_MODULES)
            )
        spec.loader_state, spec.loader = spec.loader, self
        return spec

    def exec_module(self, module: Any) -> None:
        if real := module.__spec__.loader_state:
            module.__loader__ = module.__spec__.loader = real
            real.exec_module(module)
        module.__getattr__ = lambda name: _looked_up(module, name)


def _looked_up(module: ModuleType, name: str) -> Any:
    own = module.__name__.removeprefix("ldpcjax.")
    if new := RENAMED.get(f"{own}.{name}"):
        path, _, new_name = new.rpartition(".")
        return getattr(importlib.import_module(f"ldpcjax.{path}"), new_name)
    # `from folder import file` asks for the name first, and must get the file.
    if not name.startswith("__") and not PathFinder.find_spec(name, vars(module).get("__path__", [])):
        for path in MOVED.get(own, "").split():
            if hasattr(home := importlib.import_module(f"ldpcjax.{path}"), name):
                return getattr(home, name)
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")


def install() -> None:
    """Make the old paths importable."""
    if not any(isinstance(finder, _OldPaths) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldPaths())
