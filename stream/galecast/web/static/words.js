// States, flags and warnings in a control room's words.

export const STATES = {
  stale: { name: "Stale", meaning: "No forecast for over three steps. Do not act on what is shown." },
  silent: { name: "Silent", meaning: "No reading for over three steps. Forecasts go on without the site's data." },
  waiting: { name: "Waiting", meaning: "No forecast yet. The first comes with the site's first reading." },
  degraded: { name: "Degraded", meaning: "An input or the model is at fault." },
  warning: { name: "Warning", meaning: "A ramp or a storm cut-out is under way or ahead." },
  flagged: { name: "Flagged", meaning: "There is a reason to trust the forecast less." },
  ok: { name: "OK", meaning: "Fresh data, no flag and no warning." },
};

// Each is [the state whose colour it takes, a heading, what it means].
export const FLAGS = {
  warming_up: ["flagged", "Still learning", "The model has seen little of this site, so expect larger errors."],
  no_nwp: ["flagged", "No weather forecast", "Beyond the next few hours, this is little better than the site's average."],
  stale_nwp: ["degraded", "Weather forecast out of date", "The newest run is old, or ends before the horizon."],
  scada_missing: ["degraded", "Reading missing", "The latest step has no measured power."],
  scada_stuck: ["degraded", "Sensor looks stuck", "The measured power is not believed, and is not learnt from."],
  turbines_missing: ["degraded", "Turbines not reporting", "Their power is estimated from the others'."],
  members_estimated: ["degraded", "Members estimated", "Some sites had no reading in time, so their forecasts stand in."],
  curtailed: ["flagged", "Curtailed", "The site is being held below what the wind allows."],
  fallback: ["degraded", "Simple forecast", "The model could not forecast, so this rests on recent power alone."],
};

export const WARNINGS = { ramp_up: "Ramp up", ramp_down: "Ramp down", cut_out: "Storm cut-out" };
