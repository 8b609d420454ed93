// Draws the market page, and asks again while the day is live.
const source = document.getElementById("charts").dataset.source;
const COLOURS = [
  "#0b5cad", "#e07b00", "#2a9d4b", "#c62f3e", "#7b4fc2", "#8a5a44",
  "#d457a5", "#5f6b7a", "#9a9a12", "#12a5b8", "#17222e",
];
const REAL_MS = 30000, FAST_MS = 4000;

// A value holds until the next one, so the last is drawn to its interval's end.
function steps(series, hours, colour, more = {}) {
  const last = series.x.length - 1;
  return {
    name: series.name, legendgroup: series.name, mode: "lines",
    x: [...series.x, series.x[last] + hours], y: [...series.y, series.y[last]],
    customdata: [...series.at, series.at[last]].map((at) => ({ at, location: series.key })),
    text: [...series.at, series.at[last]].map((at) => at.slice(11, 16)),
    hovertemplate: "%{text}: %{y:,.2f}", ...more,
    line: { shape: "hv", width: 1.8, color: colour, ...more.line },
  };
}

function draw(id, traces, data, otherwise, market) {
  const chart = document.getElementById(id);
  if (!traces.length) {
    Plotly.purge(chart);
    chart.replaceChildren(Object.assign(document.createElement("p"), {
      className: "empty", textContent: otherwise,
    }));
    return;
  }
  chart.querySelector(".empty")?.remove();
  const count = data.hours.length, every = chart.clientWidth < 450 ? 6 : 3;
  const ticks = [...data.hours.keys()].filter((hour) => hour % every === 0);
  const now = { type: "line", x0: data.now, x1: data.now, yref: "paper", y0: 0, y1: 1,
    line: { color: "#586675", width: 1, dash: "dash" } };
  const isNew = !chart.data;
  Plotly.react(chart, traces, {
    uirevision: data.day, hovermode: "closest", showlegend: true,
    margin: { l: 48, r: 8, t: 8, b: 28 }, font: { family: "system-ui, sans-serif", size: 11 },
    legend: { orientation: "h", yref: "container", yanchor: "top", y: 1, x: 0 },
    xaxis: { range: [0, count], tickvals: ticks, ticktext: ticks.map((hour) => data.hours[hour]),
      zeroline: false },
    shapes: data.now > 0 && data.now < count ? [now] : [],
  }, { responsive: true, displayModeBar: false });
  if (isNew && market) {
    chart.on("plotly_click", ({ points: [point] }) => {
      if (point.data.meta !== "advice") {
        location.href = `/price?${new URLSearchParams({ ...point.customdata, market })}`;
      }
    });
  }
}

function show(data) {
  setClock(data.now_ms);
  document.getElementById("day").textContent = data.day;
  document.getElementById("next").textContent = data.next;
  const colours = new Map();
  const colour = ({ key }) => {
    if (!colours.has(key)) colours.set(key, COLOURS[colours.size % COLOURS.length]);
    return colours.get(key);
  };
  draw("da", data.da_prices.map((s) => steps(s, 1, colour(s))), data, data.posts, "da");
  const advice = { showlegend: false, meta: "advice", line: { dash: "dot" } };
  const isLive = data.now < data.hours.length;
  draw("rt", [
    ...data.rt_prices.map((s) => steps(s, 1 / 12, colour(s))),
    ...(isLive ? data.advisory : []).map((s) => steps(s, 1 / 4, colour(s), advice)),
  ], data, "Real-time prices are posted as each interval ends.", "rt");
  const load = [["forecast", "Forecast", 1], ["da_load", "Day-ahead", 1], ["rt_load", "Real time", 1 / 12]];
  draw("load", load.flatMap(([key, name, hours], n) =>
    data[key].map((s) => steps({ ...s, name }, hours, COLOURS[n]))), data, "No load has been posted yet.");
  const marks = (label, hours, marker) => (s) => ({
    name: `${s.name}, ${label}`, mode: "markers", x: s.x.map((x) => x + hours / 2), y: s.y,
    marker: { color: colour(s), ...marker },
  });
  draw("constraints", [
    ...data.da_constraints.map(marks("day-ahead", 1, { symbol: "square-open", size: 9 })),
    ...data.rt_constraints.map(marks("real time", 1 / 12, { size: 4 })),
  ], data, "No binding constraint has been posted.");
}

async function follow() {
  try {
    if (!document.hidden) {
      const response = await fetch(source);
      if (response.redirected) return location.reload();
      if (response.ok) show(await response.json());
    }
  } finally {
    setTimeout(follow, speed > 1 ? FAST_MS : REAL_MS);
  }
}

document.addEventListener("visibilitychange", async () => {
  if (!document.hidden) show(await (await fetch(source)).json());
});
follow();
