"""LF-3: regressions for each zone's daily energy and peak, which drive the hourly models.

The hours come from a regression for each zone, and from neural networks that all zones share.
scikit-learn only fits them. The model is their arrays, so it outlives any release of the library.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from bidtobill.market.arrays import Floats, Ints
from bidtobill.solvers.forecast.features import LAG_DAYS, SEASON_FEATURES, Past
from bidtobill.solvers.forecast.hourly_weather import HourlyWeather

# These were chosen on a backtest of 2018.
_NETWORKS = 3
_HIDDEN = 64
_EPOCHS = 110
_NETWORK_SHARE = 0.5
WHOLE_YEAR_DAYS = 365
# Targets are scaled to about one, which the networks' step size suits.
_SCALE = 10.0
_HALF_LIFE_DAYS = 730
_SEASON = 1.5
_AHEAD_DAYS = 15
_RIDGE = 1.0
_DECAY = 2.0
# A history of under a year has not met the coming weather. Its regressions are stiffer, and learn
# only what is left after a usual change in load for each degree of cooling and of heating.
_SHORT_RIDGE = 3.0
_SHORT_SPREAD = 0.3
_USUAL_PER_DEGREE = (0.02, 0.005)


@dataclass(frozen=True)
class Model:
    zones: list[str]
    arrays: dict[str, Floats]

    def table(self) -> pd.DataFrame:
        parts = []
        for name, values in self.arrays.items():
            row, position = np.indices(values.shape).reshape(2, -1)
            parts.append(
                pd.DataFrame(
                    {"name": name, "row": row, "position": position, "value": values.ravel()}
                )
            )
        return pd.concat(parts, ignore_index=True)

    @classmethod
    def of(cls, table: pd.DataFrame, zones: list[str]) -> "Model":
        rows = table.sort_values(["row", "position"]).groupby("name")
        return cls(
            zones, {str(n): a["value"].to_numpy().reshape(a["row"].max() + 1, -1) for n, a in rows}
        )

    def predict(self, past: Past, at: Ints) -> Floats:
        """`[day, zone, hour of the clock]` in MW; NaN where the last week has no load."""
        ahead, seen = _effects(past, self.arrays)
        daily, hourly, level = past.rows(at, seen)
        inputs = self._hourly_inputs(self._scaled(daily), hourly)
        shape = np.stack(
            [_layer(inputs[:, z], self.arrays[f"hours {z}"]) for z in range(len(self.zones))], 1
        )
        if "hidden 0" in self.arrays:
            pooled = _with_zone(inputs)
            hidden = [_layer(pooled, self.arrays[f"hidden {n}"]).clip(0) for n in range(_NETWORKS)]
            outputs = [_layer(h, self.arrays[f"output {n}"]) for n, h in enumerate(hidden)]
            shape += _NETWORK_SHARE * (np.mean(outputs, axis=0) - shape)
        if "per degree" in self.arrays:
            shape += _SCALE * past.degree_change(at) @ self.arrays["per degree"].T
        return level * np.exp(np.clip(shape / _SCALE, -1, 1) + ahead[at])

    def week(self, past: Past, first: int) -> Floats:
        """LF-1: from day `first` to the last, each forecast standing in for that day's load."""
        load = past.load.copy()
        for day in range(first - 1, len(past.days)):
            known = past if day == first else replace(past, load=load)
            forecast = self.predict(known, np.array([day]))[0]
            load[day] = np.where(np.isnan(load[day]), forecast, load[day])
        return load[first:]

    def _scaled(self, daily: Floats) -> Floats:
        return (daily - self.arrays["centre"][0]) / self.arrays["spread"][0]

    def _hourly_inputs(self, daily: Floats, hourly: Floats) -> Floats:
        totals = [_layer(daily[:, z], self.arrays[f"daily {z}"]) for z in range(len(self.zones))]
        return np.concatenate([daily, _SCALE * hourly, np.stack(totals, axis=1)], axis=2)


def train(past: Past, until: int) -> tuple[Model, Ints]:
    """Fit on the whole days before position `until`. Also returns each zone's count of them."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import Ridge
    from sklearn.neural_network import MLPRegressor

    at = np.arange(LAG_DAYS, until)
    by_hour = {"per hour": _per_hour(past, past.hourly_weather, at)} if past.hourly_weather else {}
    seen = _effects(past, by_hour)[1]
    daily, hourly, level = past.rows(at, seen)
    target = _SCALE * (np.log(past.load[at] / level) - seen[at])
    usable = np.isfinite(np.concatenate([daily, hourly, target], axis=2)).all(axis=2)
    if not usable.any():
        return Model(past.zones, {}), usable.sum(axis=0)
    is_short = usable.sum(axis=0).max() < WHOLE_YEAR_DAYS
    usual = {"per degree": np.array([_USUAL_PER_DEGREE])} if is_short else {}
    if is_short:
        target -= _SCALE * past.degree_change(at) @ usual["per degree"].T
    totals = np.stack(
        [np.log(np.exp(target / _SCALE).mean(axis=2)) * _SCALE, target.max(axis=2)], axis=2
    )
    # Days of the coming season count for more, and so do recent ones.
    season = np.cos(2 * np.pi * (until + _AHEAD_DAYS - at) / 365.25)
    weight = 0.5 ** ((until - at) / _HALF_LIFE_DAYS) * np.exp(_SEASON * (season - 1))
    spread = daily[usable].std(axis=0, keepdims=True)
    if is_short:
        spread[:, -SEASON_FEATURES:] = 0
    scaling = {
        "centre": daily[usable].mean(axis=0, keepdims=True),
        "spread": np.maximum(spread, _SHORT_SPREAD if is_short else 0.02),
    }
    model = Model(past.zones, scaling | usual | by_hour)
    # What never varied in training says nothing, and must not be magnified when it does.
    model.arrays["spread"][spread < 1e-9] = 1e9
    daily = model._scaled(daily)

    def regress(name: str, inputs: Floats, outputs: Floats) -> None:
        for zone, rows in enumerate(usable.T):
            fitted = np.zeros((inputs.shape[2] + 1, outputs.shape[2]))
            if rows.any():
                ridge = Ridge(_SHORT_RIDGE if is_short else _RIDGE)
                ridge.fit(inputs[rows, zone], outputs[rows, zone], weight[rows])
                fitted = np.vstack([ridge.coef_.T, ridge.intercept_])
            model.arrays[f"{name} {zone}"] = fitted.round(7)

    regress("daily", daily, totals)
    inputs = model._hourly_inputs(daily, hourly)
    regress("hours", inputs, target)
    for n in range(0 if is_short else _NETWORKS):
        network = MLPRegressor(
            hidden_layer_sizes=(_HIDDEN,),
            alpha=_DECAY,
            max_iter=_EPOCHS,
            n_iter_no_change=_EPOCHS,
            random_state=n,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(
                _with_zone(inputs)[usable].astype(np.float32), target[usable].astype(np.float32)
            )
        for name, weights, bias in zip(
            ("hidden", "output"), network.coefs_, network.intercepts_, strict=True
        ):
            model.arrays[f"{name} {n}"] = np.vstack([weights, bias]).astype(float).round(5)
    return model, usable.sum(axis=0)


def _per_hour(past: Past, weather: HourlyWeather, at: Ints) -> Floats:
    """LF-5: `[zone, term]`, the share by which load moves with each term of the hourly weather.

    The day's degrees and its weekday are fitted too, so that the terms do not stand in for them.
    """
    from sklearn.linear_model import Ridge

    moved, degrees = np.log(past.load[at] / past.usual_load(at)), past.degree_change(at)
    changes, usable = weather.changes(at), np.isfinite(moved.sum(axis=2))
    weekdays, terms = np.eye(7)[at % 7], changes.shape[3]
    found = np.zeros((len(past.zones), terms))
    for zone, rows in enumerate(usable.T):
        if rows.any():
            daily = np.hstack([degrees[rows, zone], weekdays[rows]]).repeat(24, axis=0)
            inputs = np.hstack([changes[rows, zone].reshape(-1, terms), daily])
            found[zone] = Ridge(_SHORT_RIDGE).fit(inputs, moved[rows, zone].ravel()).coef_[:terms]
    return found.round(7)


def _effects(past: Past, arrays: dict[str, Floats]) -> tuple[Floats, Floats]:
    if past.hourly_weather and "per hour" in arrays:
        return past.hourly_weather.effects(arrays["per hour"])
    return np.zeros_like(past.load), np.zeros_like(past.load)


def _layer(inputs: Floats, weights: Floats) -> Floats:
    return inputs @ weights[:-1] + weights[-1]


def _with_zone(inputs: Floats) -> Floats:
    days, zones, _ = inputs.shape
    return np.concatenate([inputs, np.broadcast_to(np.eye(zones), (days, zones, zones))], axis=2)
