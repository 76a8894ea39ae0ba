"""Bounds, density evolution, finite-length analysis and Justesen codes."""

from ldpcjax.theory.algebraic.concatenation import Concatenated, Justesen, ReedSolomon, wozencraft
from ldpcjax.theory.algebraic.weights import minimum_distance, weight_enumerator
from ldpcjax.theory.bounds.asymptotic import (
    elias,
    gilbert_varshamov,
    hamming,
    justesen_distance,
    justesen_rate,
    mrrw1,
    mrrw2,
    plotkin,
)
from ldpcjax.theory.bounds.capacity import awgn_capacity, bec_capacity, bsc_capacity, shannon_limit
from ldpcjax.theory.bounds.delsarte_program import DelsarteBound, delsarte
from ldpcjax.theory.bounds.distances import distance_distribution, krawtchouk, macwilliams
from ldpcjax.theory.bounds.ensemble_distance import (
    random_code_distance_bound,
    random_code_weight_bound,
    random_code_weights,
    regular_weights,
    typical_distance,
    weight_growth_rate,
)
from ldpcjax.theory.bounds.greedy import gilbert_varshamov_size, greedy_linear_code
from ldpcjax.theory.degree_optimisation import optimise_degrees
from ldpcjax.theory.density_evolution.base_graph import BaseGraph, base_graph
from ldpcjax.theory.density_evolution.bec import (
    ExitChart,
    bec_map_threshold,
    bec_stability,
    bec_threshold,
    exit_chart,
)
from ldpcjax.theory.density_evolution.distribution import DegreeDistribution
from ldpcjax.theory.density_evolution.edge_evolution import base_thresholds
from ldpcjax.theory.density_evolution.evolution import Evolution, Threshold, evolve, threshold
from ldpcjax.theory.density_evolution.long_codes import heavy_tail_poisson, linear_program, right_regular
from ldpcjax.theory.density_evolution.rounding import Rounding, round_to_nodes
from ldpcjax.theory.finite_length.best_codes import (
    bound_at_fer,
    has_bounds,
    meta_converse,
    normal_approximation,
    rcu,
)
from ldpcjax.theory.finite_length.exact_average import ExactAverage, exact_bec_average
from ldpcjax.theory.finite_length.ideal import ideal_bec_fer
from ldpcjax.theory.finite_length.prediction import Prediction, predict_bec
from ldpcjax.theory.finite_length.scaling import ScalingLaw, scaling_law
from ldpcjax.theory.volumes import ball_volume, entropy, inverse_entropy

__all__ = [
    "BaseGraph",
    "Concatenated",
    "DegreeDistribution",
    "DelsarteBound",
    "Evolution",
    "ExactAverage",
    "ExitChart",
    "Justesen",
    "Prediction",
    "ReedSolomon",
    "Rounding",
    "ScalingLaw",
    "Threshold",
    "awgn_capacity",
    "ball_volume",
    "base_graph",
    "base_thresholds",
    "bec_capacity",
    "bec_map_threshold",
    "bec_stability",
    "bec_threshold",
    "bound_at_fer",
    "bsc_capacity",
    "delsarte",
    "distance_distribution",
    "elias",
    "entropy",
    "evolve",
    "exact_bec_average",
    "exit_chart",
    "gilbert_varshamov",
    "gilbert_varshamov_size",
    "greedy_linear_code",
    "hamming",
    "has_bounds",
    "heavy_tail_poisson",
    "ideal_bec_fer",
    "inverse_entropy",
    "justesen_distance",
    "justesen_rate",
    "krawtchouk",
    "linear_program",
    "macwilliams",
    "meta_converse",
    "minimum_distance",
    "mrrw1",
    "mrrw2",
    "normal_approximation",
    "optimise_degrees",
    "plotkin",
    "predict_bec",
    "random_code_distance_bound",
    "random_code_weight_bound",
    "random_code_weights",
    "rcu",
    "regular_weights",
    "right_regular",
    "round_to_nodes",
    "scaling_law",
    "shannon_limit",
    "threshold",
    "typical_distance",
    "weight_enumerator",
    "weight_growth_rate",
    "wozencraft",
]
