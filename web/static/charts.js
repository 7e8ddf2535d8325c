// Draws each figure[data-chart] from its address. Its controls become the address's arguments.

const RETRY_MS = 5000;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};
const AXIS = {
  gridcolor: "var(--grid)",
  linecolor: "var(--line)",
  zerolinecolor: "var(--muted)",
  zeroline: false,
  automargin: true,
  exponentformat: "none",
  ticklabelstandoff: 6,
  title: { standoff: 10, font: { size: 12 } },
};
const TEMPLATE = {
  layout: {
    paper_bgcolor: "var(--card)",
    plot_bgcolor: "var(--card)",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "var(--muted)" },
    margin: { l: 56, r: 12, t: 28, b: 44 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { color: "var(--text)" } },
    hoverlabel: { bgcolor: "var(--card)", bordercolor: "var(--line)", font: { color: "var(--text)" } },
    modebar: { bgcolor: "var(--card)", color: "var(--muted)", activecolor: "var(--text)" },
    hovermode: "closest",
    xaxis: AXIS,
    yaxis: AXIS,
  },
};

const figures = [...document.querySelectorAll("[data-chart]")];
const shown = new Map();
const requests = new Map();
let library;

function loadPlotly() {
  library ??= new Promise((onload, onerror) => {
    const script = document.createElement("script");
    document.head.append(Object.assign(script, { src: document.body.dataset.plotly, onload, onerror }));
  });
  return library;
}

function themed(figure) {
  const style = getComputedStyle(document.documentElement);
  return JSON.parse(JSON.stringify(figure), (key, value) => {
    const token = key.endsWith("color") && /^var\((--[\w-]+)\)$/.exec(value);
    return token ? style.getPropertyValue(token[1]).trim() : value;
  });
}

async function draw(element) {
  const plot = element.querySelector(".plot");
  if (shown.get(element).data) await loadPlotly();
  const figure = shown.get(element);
  if (!figure.data) {
    window.Plotly?.purge(plot);
    const note = document.createElement("p");
    plot.replaceChildren(Object.assign(note, { className: "empty", textContent: figure.empty }));
    return;
  }
  const isFirst = !plot.data;
  if (isFirst) plot.replaceChildren();
  // A zoom lasts through refreshes, until the chart shows another quantity.
  const layout = { ...figure.layout, template: TEMPLATE, uirevision: figure.layout.yaxis.title.text };
  await Plotly.react(plot, { ...themed({ data: figure.data, layout }), config: CONFIG });
  if (isFirst) {
    plot.on("plotly_click", ({ points: [{ customdata: path }] }) => path && location.assign(new URL(`..${path}`, import.meta.url)));
  }
  if (figure.caption) {
    element.querySelector("output").textContent = figure.caption;
    element.querySelector("input").setAttribute("aria-valuetext", figure.caption);
  }
}

async function load(element) {
  const address = new URL(element.dataset.chart, location);
  for (const control of element.querySelectorAll("select[name], input[name]")) {
    address.searchParams.set(control.name, control.value);
  }
  const request = fetch(address).then((response) => (response.ok ? response.json() : null)).catch(() => null);
  requests.set(element, request);
  const figure = (await request) ?? shown.get(element) ?? { empty: "The chart could not be loaded." };
  if (figure.again) setTimeout(load, RETRY_MS, element);
  const isOvertaken = requests.get(element) !== request;
  if (isOvertaken || JSON.stringify(figure) === JSON.stringify(shown.get(element))) return;
  shown.set(element, figure);
  await draw(element);
}

export function refreshCharts() {
  return Promise.all(figures.filter((element) => !("once" in element.dataset)).map(load));
}

for (const element of figures) {
  element.addEventListener("input", () => load(element));
  load(element);
}
addEventListener("themechange", () => [...shown.keys()].forEach(draw));
