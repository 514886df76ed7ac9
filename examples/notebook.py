"""A backtest and a live forecast from pandas frames, on the demo's farm. Each `# %%` starts a cell of a notebook."""

# %%
from importlib.resources import files

import pandas as pd

import galecast

data = files("galecast.demo") / "data"
scada = pd.read_csv(data / "scada.csv", index_col="time", parse_dates=True).head(14 * 144)
nwp = pd.read_csv(data / "nwp.csv", parse_dates=["issued_at", "time"])

# %% As the last line of a cell, `result` shows as tables.
result = galecast.backtest(scada, nwp, capacity_kw=8200, every="1h")
print(result.to_pandas()[["lead_s", "nmae", "improvement"]])

# %% The same engine, a message at a time.
site = galecast.Forecaster(capacity_kw=8200)
for issued_at, run in nwp.groupby("issued_at"):
    site.add_weather({**run, "issued_at": issued_at})
for reading in scada.reset_index().to_dict("records"):
    forecast = site.update(reading)

# %% As the last line of a cell, `forecast` shows as a fan chart.
print(forecast.to_pandas()[["time", "lower_90_kw", "median_kw", "upper_90_kw"]].head())
