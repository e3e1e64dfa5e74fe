"""Classical schedulers, the paper's bounds, and comparisons."""

from pktsched_baselines.attack.own import Attempt, polish
from pktsched_baselines.attack.state import AdversaryResult
from pktsched_baselines.certificates.certificate import Certificate, verify
from pktsched_baselines.comparison.attacks import AttackResults
from pktsched_baselines.comparison.budgeted import EnvMaker
from pktsched_baselines.comparison.curves import Curve, Validation, load_curve, plot_curves
from pktsched_baselines.comparison.protocol import run_protocol
from pktsched_baselines.comparison.reference import reference_results
from pktsched_baselines.comparison.results import Results, load_results
from pktsched_baselines.comparison.run import compare
from pktsched_baselines.comparison.suite import suite_instances
from pktsched_baselines.proofs.family import Bound, load_bound, verify_bound
from pktsched_baselines.proofs.lower import lower_bound
from pktsched_baselines.proofs.prove import Proof, prove
from pktsched_baselines.proofs.rules import provable
from pktsched_gym.support import moved

__all__ = [
    "AdversaryResult",
    "AttackResults",
    "Attempt",
    "Bound",
    "Certificate",
    "Curve",
    "EnvMaker",
    "Proof",
    "Results",
    "Validation",
    "compare",
    "load_bound",
    "load_curve",
    "load_results",
    "lower_bound",
    "plot_curves",
    "polish",
    "provable",
    "prove",
    "reference_results",
    "run_protocol",
    "suite_instances",
    "verify",
    "verify_bound",
]

moved.forward(__name__, {"attack.hunt": "attack.state"}, Hunt="AttackState")
moved.forward_to_folder(__name__, "schedulers", "catalogue lookahead two_bounded")
moved.forward_to_folder(__name__, "parallel", "checkpoints")
moved.forward_to_folder(
    __name__,
    "certificates",
    "certificate exact exact.golden exact.rules exact.schedules exact.shields",
)
moved.forward(
    __name__,
    {
        "kernels.buffer": "pktsched_gym.kernels.rows",
        "kernels.substitutes": "pktsched_gym.kernels.substitutes",
    },
)
