"""RT-11, RT-12 and RT-15: automatic generation control, and how well each unit follows it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
from bidtobill.market.arrays import NEGLIGIBLE_MW, Floats
from bidtobill.market.schema import Tables
from bidtobill.market.tariff import Tariff
from bidtobill.solvers.real_time.control_performance import frequency_hz
from bidtobill.solvers.real_time.day import RealTime
from bidtobill.solvers.real_time.regulation_shares import Shares
from bidtobill.solvers.real_time.rtd import Span
from bidtobill.solvers.real_time.saved import Carried
from bidtobill.solvers.real_time.state import Running
from bidtobill.solvers.results import megawatts
from numpy.lib.stride_tricks import sliding_window_view


@dataclass(frozen=True)
class Response:
    """By unit: means over an interval, and `final_mw`, the output at its end."""

    ramped_mw: Floats
    agc_mw: Floats
    actual_mw: Floats
    performance_index: Floats
    movement_mw: Floats
    final_mw: Floats
    deviation_mw: Floats  # NaN where it is not measured


def exact_response(base_point_mw: Floats, metered_mw: Floats) -> Response:
    actual = np.where(np.isnan(metered_mw), base_point_mw, metered_mw)
    perfect, still = np.ones_like(actual), np.zeros_like(actual)
    return Response(base_point_mw, base_point_mw, actual, perfect, still, actual, still + np.nan)


def control_errors(signals: Floats, output_mw: Floats) -> Floats:
    """RT-12: how far output lies outside the signals on the last axis; negative below them."""
    return output_mw - np.clip(output_mw, signals.min(axis=-1), signals.max(axis=-1))


def energy_deviation(errors_mw: Floats, moved_mw: Floats, full_step_mw: Floats) -> Floats:
    """ASM 4.9: the mean error over the steps, less those that close it at the scheduled rate."""
    is_closing = -np.sign(errors_mw) * moved_mw >= full_step_mw - NEGLIGIBLE_MW
    return (np.abs(errors_mw) * ~is_closing).mean(axis=0)


def performance_index(errors_mw: Floats, urm_mw: Floats, tariff: Tariff) -> Floats:
    """RT-12: (URM - PCE - NCE) / URM + 0.10. A unit regulates for all of an interval or none."""
    missed = np.abs(errors_mw).sum(axis=0)
    return np.clip((urm_mw - missed) / urm_mw + tariff["agc.index_allowance"], 0, 1)


class Agc:
    """Base points and interchange ramp through each interval. So does demand, with some noise."""

    def __init__(self, day: RealTime) -> None:
        self.day, self.tariff = day, day.inputs.tariff
        self._step_s = self.tariff["agc.step_s"]
        self._window = max(self.tariff["agc.error_every_s"] // self._step_s, 1)
        lag_s = day.fleet.numbers("response_s", self.tariff["agc.response_s"])
        self._follows = 1 - np.exp(-self._step_s / np.maximum(lag_s, 1e-9))
        self._rate = day.fleet.numbers("regulation_ramp_mw_per_min")
        self._forbidden_mw = [day.fleet.numbers(f"forbidden_{edge}_mw") for edge in ("low", "high")]
        self._asked_mw = self._drift = 0.0
        self._off_base_mw = np.zeros(len(day.fleet))
        self._recent: Floats | None = None
        self._area, self._errors = [np.zeros((3, 0))], [np.zeros((3, 0))]

    def saved(self) -> dict[str, Any]:
        recent = None if self._recent is None else self._recent.T
        return {
            "asked_mw": self._asked_mw,
            "drift": self._drift,
            "off_base_mw": self._off_base_mw,
            "recent": recent,
        }

    def restore(self, saved: Mapping[str, Any], carried: Carried) -> None:
        self._asked_mw, self._drift = saved["asked_mw"], saved["drift"]
        self._off_base_mw = carried.by_row(saved["off_base_mw"], 0.0)
        if saved["recent"] is not None and saved["recent"].shape[1] == self._window:
            self._recent = carried.by_row(saved["recent"], 0.0).T

    def _load_noise(self, count: int) -> Floats:
        kept = np.exp(-self._step_s / self.tariff["agc.load_noise_s"])
        shocks = self._random.normal(size=count) * np.sqrt(1 - kept**2)
        drift = list(
            accumulate(shocks, lambda last, shock: kept * last + shock, initial=self._drift)
        )
        self._drift = float(drift[-1])
        return self.tariff["agc.load_noise"] * np.array(drift[1:])

    def respond(
        self,
        span: Span,
        was: Running,
        to_mw: Floats,
        sent_mw: Floats,
        regulation_mw: Floats,
        capability_mw: Floats,
        metered_mw: Floats,
        share_seen: float,
    ) -> Response:
        """`share_seen` is how much of the imbalance AGC acts on; none, while it is suspended.

        `to_mw` is what the dispatch needs, and `sent_mw` the base points that units are given.
        """
        count = -(-span.seconds // self._step_s)
        from_mw = np.where(np.isnan(was.base_point_mw), to_mw, was.base_point_mw)
        gave_mw, done = (
            np.where(np.isnan(was.unit.mw), from_mw, was.unit.mw),
            np.arange(1, count + 1) / count,
        )
        ramped = planned = from_mw + np.outer(done, to_mw - from_mw)
        goes_on = (sent_mw > to_mw) | self.tariff["agc.ramp_from_actual"]
        if (goes_on := goes_on & (regulation_mw <= NEGLIGIBLE_MW)).any():
            # ASM Att. B: from its output, as far as that lies between the two base points.
            start_mw = np.where(goes_on, np.median([from_mw, gave_mw, sent_mw], axis=0), from_mw)
            ramped = start_mw + np.outer(done, sent_mw - start_mw)
        ramped = np.minimum(ramped, np.maximum(capability_mw, sent_mw))
        # The noise goes by the clock, so it is the same wherever a run begins.
        moment_s = int(self.day.inputs.day.start.timestamp()) + span.start_s
        self._random = np.random.default_rng([self.day.inputs.settings.seed, moment_s])
        demand = planned.sum(axis=1) * (1 + self._load_noise(count))
        output, signal = np.where(np.isnan(metered_mw), ramped, metered_mw), ramped.copy()
        units = np.flatnonzero(regulation_mw > NEGLIGIBLE_MW)
        self._off_base_mw[regulation_mw <= NEGLIGIBLE_MW] = 0
        size, rate = regulation_mw[units], np.fmax(self._rate[units], regulation_mw[units] / 5)
        low, high = (edge_mw[units] for edge_mw in self._forbidden_mw)
        is_ranked, least_mw = (
            self.day.inputs.settings.agc_ranked,
            self.tariff["agc.least_shared_mw"],
        )
        shares = Shares(size, rate, is_ranked, low, high, least_mw)
        asked = self._regulate(
            units, shares, share_seen, demand, output, signal, capability_mw, metered_mw
        )
        recent = signal[:1].repeat(self._window, axis=0) if self._recent is None else self._recent
        signals = np.vstack([recent, signal])
        checks = np.arange(self._window - 1, count, self._window)
        windows = signals[checks[:, None] + np.arange(self._window + 1)][:, :, units].swapaxes(1, 2)
        errors = control_errors(windows, output[checks][:, units])
        index = np.ones(len(to_mw))
        index[units] = performance_index(errors, rate * span.seconds / 60, self.tariff)
        deviation = np.full(len(to_mw), np.nan)
        if self.tariff["agc.deviation_by_step"]:
            last = sliding_window_view(signals[:, units], self._window + 1, axis=0)
            deviation[units] = energy_deviation(
                control_errors(last, output[:, units]),
                np.diff(output, axis=0, prepend=gave_mw[None])[:, units],
                size / self.tariff["reserves.regulation_min"] * self._step_s / 60,
            )
        movement = np.abs(np.diff(signal - ramped, axis=0)).sum(axis=0)
        self._recent = signals[-self._window :]
        at_s = span.start_s + (checks + 1) * span.seconds / count
        self._area.append(np.vstack([at_s, (output.sum(axis=1) - demand)[checks], asked[checks]]))
        check, row = np.nonzero(np.abs(errors) > NEGLIGIBLE_MW)
        self._errors.append(np.vstack([at_s[check], units[row], errors[check, row]]))
        means = (values.mean(axis=0) for values in (ramped, signal, output))
        return Response(
            next(means), next(means), next(means), index, movement, output[-1], deviation
        )

    def _regulate(
        self,
        units: np.ndarray,
        shares: Shares,
        share_seen: float,
        demand_mw: Floats,
        output: Floats,
        signal: Floats,
        capability_mw: Floats,
        metered_mw: Floats,
    ) -> Floats:
        """Move `signal` and `output` step by step."""
        asked = np.zeros(len(demand_mw))
        if not len(units):
            self._asked_mw = 0.0
            return asked
        size_mw, gain = shares.size_mw, self.tariff["agc.gain"] * share_seen
        total, reach = size_mw.sum() * (share_seen > 0), shares.mw_per_min * self._step_s / 60
        most, base = total * (1 + max(self.tariff["agc.beyond_schedule"], 0)), signal[:, units]
        room = np.maximum(capability_mw[units] - base, 0)
        moves = np.isnan(metered_mw[units])
        follows, off_base = self._follows[units] * moves, self._off_base_mw[units] * moves
        shake = self._random.normal(size=room.shape) * self.tariff["agc.response_noise"] * size_mw
        shake *= moves
        ace = output.sum(axis=1) - demand_mw
        sent, given = np.empty((2, *room.shape))
        for step in range(len(asked)):
            error = ace[step] + off_base.sum()
            asked[step] = self._asked_mw = min(max(self._asked_mw - gain * error, -total), most)
            sent[step] = shares.of(self._asked_mw, base[step], room[step])
            change = np.maximum(np.minimum(follows * (sent[step] - off_base), reach), -reach)
            given[step] = off_base = np.minimum(off_base + change + shake[step], room[step])
        signal[:, units] += sent
        output[:, units] += given
        self._off_base_mw[units] = off_base
        return asked

    def tables(self) -> Tables:
        (at_s, ace, asked), (when_s, unit, error) = np.hstack(self._area), np.hstack(self._errors)
        at, when = (
            self.day.inputs.day.start + pd.to_timedelta(s.round(), "s") for s in (at_s, when_s)
        )
        return {
            "rt_agc": pd.DataFrame(
                {
                    "at": at,
                    "ace_mw": megawatts(ace),
                    "regulation_mw": megawatts(asked),
                    "frequency_hz": frequency_hz(ace, self.tariff).round(6),
                }
            ),
            "rt_control_errors": pd.DataFrame(
                {
                    "at": when,
                    "generator": self.day.fleet.names[unit.astype(int)],
                    "error_mw": megawatts(error),
                }
            ),
        }
