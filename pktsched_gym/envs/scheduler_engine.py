"""The episodes of the scheduling environment."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from pktsched_gym.drawing.scene import Scene
from pktsched_gym.envs.engine import Engine
from pktsched_gym.envs.snapshots import Identity, Snapshot, restore
from pktsched_gym.envs.threads import Threads
from pktsched_gym.kernels import episode, output
from pktsched_gym.kernels.arrivals import NO_TRAFFIC
from pktsched_gym.kernels.episode import (
    CONFIG,
    ENV,
    EnvState,
    Workspace,
    list_later_packets,
    retrace,
    run_envs,
)
from pktsched_gym.kernels.output import StepOutput
from pktsched_gym.kernels.records import ORDER, PACKET, new_lists, new_overflow, record
from pktsched_gym.model.batch import check_hindsight, instance_of, write_packets
from pktsched_gym.model.instance import Instance, changed, checked_instance
from pktsched_gym.model.observation import STAMP, ObservationOptions
from pktsched_gym.model.settings import Setting
from pktsched_gym.options import SchedulerEnvOptions
from pktsched_gym.schedulers.shields import Shield, checked_shield
from pktsched_gym.support.arrays import Array
from pktsched_gym.support.checks import at_most, flag, one_of, whole
from pktsched_gym.support.errors import PktSchedError
from pktsched_gym.support.limits import MAX_CROWD, MAX_WORK
from pktsched_gym.support.options import ignored, named
from pktsched_gym.support.seeds import derive_seed
from pktsched_gym.workloads.base import Workload
from pktsched_gym.workloads.drawn import Origin, new_hidden, usual_size
from pktsched_gym.workloads.futures import with_new_future

REWARDS = ("regret", "relative", "share", "value")
_CROWD = "the number of packets released within the longest slack"


class SchedulerEngine(Engine):
    start_option, reset_options = "instance", ("instance",)

    def __init__(self, count: int, workload: Workload, given: SchedulerEnvOptions) -> None:
        options, setting = ObservationOptions.of(given), Setting(given["setting"], given["reading"])
        reward, threads = given["reward"], given["threads"]
        super().__init__(count, options.size, options.window, given["strict"])
        self.options, self.setting = options, setting
        self.count_keys = {"hidden": output.HIDDEN, "time": output.TIME}
        self.hindsight, self.shield = (
            flag("hindsight", given["hindsight"]),
            checked_shield(given["shield"]),
        )
        if options.room and not self.shield:
            ignored("room", "without a shield it is always a half")
        # Saved models keep their spaces, and so can tell what they were trained on.
        setattr(self.action_space, STAMP, {**options.recorded(), "shield": self.shield})
        paid = (*REWARDS, "none").index(one_of("reward", reward, (*REWARDS, "none")))
        config = record(
            CONFIG,
            layout=options.layout(),
            reward=paid,
            hindsight=self.hindsight,
            needs_optimum=True,
        )
        if whole("threads", threads, 1, 256) > self.count:
            ignored("threads", f"more than {self.count}, one for each environment, cannot be used")
        self.threads = Threads(min(threads, self.count))
        self.envs, none = np.zeros(self.count, ENV), np.zeros(0, PACKET)
        self.state = EnvState(
            config, self.episodes, self.envs, none, new_lists(0), self.legal, none
        )
        self.signature |= {**asdict(options), "setting": setting, "shield": repr(self.shield)}
        self.loaded: dict[int, Instance] = {}  # the instances that came from Python
        self.capacity = 0
        self.workspaces: list[Workspace] = []
        self.use(workload)

    def use(self, workload: Workload) -> None:
        """Draw the episodes to come from a workload."""
        capacity = 1
        if (traffic := workload.traffic) is not None:
            recipe = traffic.recipe[0]
            capacity = usual_size(traffic, int(recipe["horizon"]))
            crowd = min(capacity, recipe["load"] * (recipe["max_slack"] + 1))
            at_most(_CROWD, crowd, MAX_CROWD)
            at_most(f"{named('horizon')} × {_CROWD}", crowd * recipe["horizon"], MAX_WORK)
        self.check_capacity("packets in an episode", capacity)
        for k in np.flatnonzero(self.envs["queue"]["count"]).tolist():
            self.loaded[k], self.envs["source"]["is_given"][k] = self.instance(k), True  # type: ignore[assignment]
        self.workload = workload
        self.signature = {**self.signature, "workload": Identity(workload)}
        self._grow(max(capacity, self.capacity))

    def let_grow(self, capacity: int) -> None:
        """Prepare a single environment for `extend`. It then knows no optimum."""
        self.state.config["needs_optimum"] = False
        self._grow(capacity)

    def extend(self, instance: Instance) -> None:
        """Go on with a longer instance, whose further packets come after the present step."""
        self.loaded[0], self.envs["queue"]["count"] = instance, len(instance)
        write_packets(instance, self.packets_of(0))
        list_later_packets(self.state, self.workspaces[0])

    def reset(self, out: StepOutput, which: Sequence[int], start: Instance | None) -> None:
        if start is None:
            self.episodes["status"][which] = output.WANTED
        else:
            self.setting.check(start)
            for k in which:
                self._load(k, start)
        if len(which) == self.count:
            self.look(out)
        else:
            for k in which:
                self._begin(out, k)

    def look(self, out: StepOutput) -> None:
        self._run(out, self.no_actions, episode.LOOK)

    def step(self, out: StepOutput, actions: Array, restart: bool) -> None:
        self.check_actions(actions)
        self._run(out, actions, episode.STEP_OR_RESTART if restart else episode.STEP)

    def _run(self, out: StepOutput, actions: Array, mode: int) -> None:
        state, work = self.state, self.workspaces
        if len(work) == 1:
            wanted = run_envs(state, work[0], out, actions, mode, 0, self.count)
        else:
            wanted = self.threads.sum(
                lambda thread, start, stop: run_envs(
                    state, work[thread], out, actions, mode, start, stop
                ),
                self.count,
            )
        if wanted:
            for k in np.flatnonzero(self.episodes["status"] == output.WANTED).tolist():
                self._begin(out, k)

    def instance(self, k: int) -> Instance | None:
        source = self.envs["source"][k]
        if source["is_given"]:
            return self.loaded[k]
        if not len(packets := self.packets_of(k)):
            return None
        origin = Origin(self.workload.traffic, int(source["seed"]))
        return changed(instance_of(packets), origin=origin)

    def scene(self, k: int) -> Scene:
        state = self.envs["queue"][k]
        return Scene.of(self.packets_of(k)[: state["released"]], int(state["time"]))

    def visible(self, k: int) -> Array:
        """The packets in the observation's rows, by their place in arrival order."""
        state = self.envs["queue"][k]
        return self.state.lists[ORDER, state["first"] :][
            : min(state["pending"], self.options.window)
        ]

    def packets_of(self, k: int) -> Array:
        state = self.envs["queue"][k]
        return self.state.packets[state["first"] : state["first"] + state["count"]]

    def get_state(self) -> Snapshot:
        objects = {"capacity": self.capacity, "loaded": dict(self.loaded)}
        return Snapshot(self.signature, [array.tobytes() for array in self._arrays()], objects)

    def set_state(self, snapshot: Snapshot, future_seed: int | None, informed: bool) -> None:
        if future_seed is None:
            return self._restore(snapshot)
        before = self.get_state()
        try:
            self._restore(snapshot)
            for k in np.flatnonzero(self.episodes["status"] == output.RUNNING).tolist():
                self._redraw(k, future_seed + k, informed)
        except PktSchedError:
            self._restore(before)
            raise
        return None

    def close(self) -> None:
        self.threads.close()

    def _arrays(self) -> list[Array]:
        return [*self.state[1:], self.workspaces[0].shield.fallback.memory]

    def _restore(self, snapshot: Snapshot) -> None:
        if (capacity := snapshot.objects["capacity"]) != self.capacity:
            none, self.capacity, self.workspaces = np.zeros(0, PACKET), 0, []
            self.state = self.state._replace(packets=none, forecasts=none)
            self._grow(capacity)
        restore(self._arrays(), snapshot.arrays)
        self.loaded = dict(snapshot.objects["loaded"])

    def _redraw(self, k: int, seed: int, informed: bool) -> None:
        """Load an instance with the same past, and take the same steps in it."""
        queue, instance = self.envs["queue"][k], checked_instance(self.instance(k))
        past, now = self.packets_of(k)[: queue["released"]].copy(), int(queue["time"])
        self._load(k, with_new_future(instance, now, self.workload, seed, informed))
        self.episodes["number"][k] -= 1  # it is still the same episode, with the same coins
        retrace(self.state, self.workspaces[0], k, past, now)

    def _begin(self, out: StepOutput, k: int) -> None:
        while run_envs(
            self.state, self.workspaces[0], out, self.no_actions, episode.LOOK, k, k + 1
        ):
            if self.workload.traffic is not None:
                self._grow(2 * self.capacity)
            else:
                key, number = int(self.episodes["key"][k]), int(self.episodes["number"][k])
                self._load(k, self.workload.checked_draw(derive_seed(key, number)))

    def _load(self, k: int, instance: Instance) -> None:
        check_hindsight(instance)
        forecast = instance.forecast if self.options.forecast else None
        if (size := max(len(instance), len(forecast or ()))) > self.capacity:
            self._grow(max(size, self.capacity * 5 // 4))
        self.loaded[k] = instance
        self.episodes["status"][k] = output.LOADED
        self.envs["queue"]["count"][k] = len(instance)
        self.envs["source"][k] = True, 0, k * self.capacity, len(forecast or ())
        write_packets(instance, self.packets_of(k))
        if forecast:
            write_packets(forecast, self.state.forecasts[k * self.capacity :][: len(forecast)])

    def _grow(self, capacity: int) -> None:
        capacity |= 1  # an even stride would crowd the same cache sets
        self.check_capacity("packets in an episode", capacity)
        old, count, shield = self.state, self.count, Shield.of(self.shield)

        def widened(array: Array) -> Array:
            wide = np.zeros((*array.shape[:-1], count, capacity), array.dtype)
            wide[..., : array.shape[-1] // count] = array.reshape(*array.shape[:-1], count, -1)
            return wide.reshape(*array.shape[:-1], -1)

        self.state = old._replace(
            packets=widened(old.packets),
            lists=widened(old.lists) if self.capacity else new_lists(count * capacity),
            forecasts=widened(old.forecasts) if self.options.forecast else old.forecasts,
        )
        self.envs["queue"]["first"] = self.envs["source"]["forecast_first"] = (
            np.arange(count) * capacity
        )
        old.config["capacity"] = capacity
        # A fallback's memory is laid out for one capacity, so each run keeps the one it began with.
        compiled = shield.compiled(capacity, count)
        if shield.has_debt and self.workspaces:
            before = self.workspaces[0].shield.fallback.memory
            compiled.fallback.memory[:, : before.shape[1]] = before
        traffic, self.capacity = self.workload.traffic or NO_TRAFFIC, capacity
        self.workspaces = [
            Workspace(
                traffic,
                new_hidden(traffic),
                new_overflow(capacity),
                compiled._replace(
                    fallback=compiled.fallback._replace(rows=compiled.fallback.rows.copy())
                ),
            )
            for _ in range(self.threads.count)
        ]
