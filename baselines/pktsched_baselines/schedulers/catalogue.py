"""The baselines' entry points. A bound called "the paper's" is not proved for our rule."""

from pktsched_baselines.schedulers import classical, lookahead
from pktsched_gym.schedulers.registry import SchedulerInfo

_LI = "Li, A Comprehensive Study of an Online Packet Scheduling Algorithm, arXiv 1108.0388"
_PLAN_M = "Veselý, Chrobak, Jeż and Sgall, SODA 2019, arXiv 1807.07177"
_EW = "Englert and Westermann, SODA 2007"
_AGREEABLE = "Jeż, Li, Sethuraman and Stein, ACM Transactions on Algorithms, 2012"
_CHIN = "Chin, Chrobak, Fung, Jawor, Sgall and Tichý, Journal of Discrete Algorithms, 2006"

GREEDY = SchedulerInfo(classical.greedy, "The heaviest packet.", "2", source=_LI, unknown_link="2")
EDF = SchedulerInfo(classical.edf, "The earliest deadline, whatever its value.")
RANDOM = SchedulerInfo(classical.random, "Any pending packet, with equal chances.")
EDF_ALPHA = SchedulerInfo(
    classical.edf_alpha,
    "The earliest deadline among packets worth at least 1/α of the heaviest.",
    "2, for α ≤ 2",
    source=_CHIN,
    unknown_link="2, for α ≤ 2",
)
MG = SchedulerInfo(
    classical.mg,
    "The plan's first packet if it is heavy enough, or else an early, heavier one.",
    "2, for α ≤ 2; φ for α = β = φ with agreeable deadlines",
    source=_LI,
)
MG_TUNED = SchedulerInfo(
    classical.TunedMG, "MG with α and β chosen on other instances.", "2, if it picks α ≤ 2"
)
MG_PRIME = SchedulerInfo(
    classical.mg_prime,
    "MG′: the plan's first packet, or the heaviest.",
    "φ (the paper's)",
    "agreeable-deadline",
    _AGREEABLE,
)
RG = SchedulerInfo(
    classical.rg,
    "The plan's first packet or the heaviest, at random.",
    "4/3 in expectation (the paper's)",
    "agreeable-deadline",
    _AGREEABLE,
)
PLAN_M = SchedulerInfo(
    classical.plan_m,
    "PlanM: scores packets with their substitutes, and adjusts weights and deadlines.",
    "φ (the paper's)",
    source=_PLAN_M,
)
PLAN_M_MEMORYLESS = SchedulerInfo(
    classical.plan_m_memoryless, "PlanM's choice without its adjustments.", source=_PLAN_M
)
EW = SchedulerInfo(
    classical.ew,
    "EW-style, with levels: a reconstruction.",
    "none; the paper's algorithm has 1.828",
    source=_EW,
)
EW_MEMORYLESS = SchedulerInfo(
    classical.ew_memoryless,
    "EW-style, memoryless: a reconstruction.",
    "none; the paper's algorithm has 1.893",
    source=_EW,
)
RMIX = SchedulerInfo(
    classical.rmix,
    "RMix: EDFα with a random α in each step.",
    "1.582 in expectation (the paper's)",
    source=_CHIN,
)
REMIX = SchedulerInfo(
    classical.remix,
    "ReMix: a random packet from the chain of ever earlier, lighter ones.",
    "1.582 in expectation, and 4/3 with slack ≤ 1 (the paper's)",
    source="Jeż, A Universal Randomized Packet Scheduling Algorithm, Algorithmica, 2013",
    unknown_link="1.582 in expectation (the paper's)",
)
BEST_ONLINE = SchedulerInfo(
    classical.BestOnline,
    "The best online policy for the workloads two-bounded, echo, parity, table and recall.",
    "the highest expected value on those workloads",
)
PLANNER = SchedulerInfo(
    lookahead.Planner,
    "The packet with the least regret over futures from the past, the laws or the forecast.",
    source="Chong, Givan and Chang, CDC 2000; Bent and Van Hentenryck, 2004",
)
LAP = SchedulerInfo(
    lookahead.Lap,
    "LAP: the forecast's optimum while it keeps up, and otherwise PlanM.",
    "1 with a perfect forecast, and ρ + φ + 1 with any (the paper's)",  # noqa: RUF001
    source="Liang, Stein and Wei, arXiv 2305.07164",
)
