// The parts of Grafana's JSON model that the dashboards use.

const DATASOURCE = { type: "prometheus", uid: "${datasource}" };
const GRID_WIDTH = 24;
const ROW_HEIGHT = 1;

export const RED_ABOVE_ZERO = { base: "green", 0.5: "red" };

/** `sections` maps a heading to lines of panels. The panels of a line share its width. */
export function dashboard({ uid, title, description, variables, sections }) {
  const panels = [];
  let y = 0;
  for (const [heading, lines] of Object.entries(sections)) {
    for (const line of [[{ type: "row", title: heading, collapsed: false, height: ROW_HEIGHT }], ...lines]) {
      const w = GRID_WIDTH / line.length;
      line.forEach(({ height, ...panel }, at) =>
        panels.push({ id: panels.length + 1, ...panel, gridPos: { x: at * w, y, w, h: height } }),
      );
      y += line[0].height;
    }
  }
  const datasource = { type: "datasource", name: "datasource", label: "Data source", query: "prometheus" };
  return {
    uid,
    title,
    description,
    tags: ["pollwright"],
    schemaVersion: 39,
    editable: true,
    graphTooltip: 1,
    refresh: "30s",
    time: { from: "now-1h", to: "now" },
    links: [
      { type: "dashboards", title: "Pollwright", tags: ["pollwright"], keepTime: true, includeVars: true },
    ],
    templating: { list: [datasource, ...variables] },
    panels,
  };
}

/** A choice among a label's values, with all chosen at first unless it is `single`. */
export function variable(name, label, series, { of = name, allValue, single = false } = {}) {
  const many = { multi: true, includeAll: true, allValue, current: { text: "All", value: "$__all" } };
  return {
    type: "query",
    name,
    label,
    datasource: DATASOURCE,
    query: `label_values(${series}, ${of})`,
    refresh: 2,
    sort: 1,
    ...(single ? {} : many),
  };
}

/** One figure. `colors` maps the least value of each color to its name. */
export function stat(title, description, expr, { unit = "short", decimals = 0, colors } = {}) {
  return {
    ...panel("stat", title, description, [{ expr, instant: true }], 4),
    fieldConfig: fields({ unit, decimals, thresholds: thresholds(colors ?? { base: "text" }) }),
    options: { reduceOptions: { calcs: ["lastNotNull"] }, colorMode: "value", graphMode: "none" },
  };
}

/** `queries` maps a legend to its expression. */
export function graph(title, description, queries, { unit = "short", stacked = false, min = 0 } = {}) {
  const targets = Object.entries(queries).map(([legendFormat, expr]) => ({
    expr,
    legendFormat,
    range: true,
  }));
  const custom = { fillOpacity: stacked ? 40 : 0, stacking: { mode: stacked ? "normal" : "none" } };
  return {
    ...panel("timeseries", title, description, targets),
    fieldConfig: fields({ unit, min, custom }),
    options: {
      legend: { showLegend: true, displayMode: "list", placement: "bottom" },
      tooltip: { mode: "multi", sort: "desc" },
    },
  };
}

export function heatmap(title, description, expr) {
  const target = { expr, legendFormat: "{{le}}", format: "heatmap", range: true };
  return {
    ...panel("heatmap", title, description, [target]),
    maxDataPoints: 120,
    options: {
      calculate: false,
      color: { mode: "scheme", scheme: "Blues" },
      rowsFrame: { layout: "le" },
      yAxis: { unit: "s" },
    },
  };
}

/** A column for each label, and one named `column` for the value, which it is sorted by. */
export function table(title, description, expr, { column, unit = "short", desc = true, mappings }) {
  const properties = [
    { id: "unit", value: unit },
    ...(mappings ? [{ id: "mappings", value: mappings }] : []),
  ];
  return {
    ...panel("table", title, description, [{ expr, instant: true, format: "table" }]),
    fieldConfig: fields({}, [{ matcher: { id: "byType", options: "number" }, properties }]),
    options: { showHeader: true, sortBy: [{ displayName: column, desc }] },
    transformations: [
      { id: "organize", options: { excludeByName: { Time: true }, renameByName: { Value: column } } },
    ],
  };
}

/** A histogram's median and tail, as the queries of a graph. */
export function quantiles(buckets) {
  const quantile = (share) => `histogram_quantile(${share}, sum by (le) (${rate(buckets)}))`;
  return { p50: quantile(0.5), p90: quantile(0.9), p99: quantile(0.99) };
}

export function rate(counter) {
  return `rate(${counter}[$__rate_interval])`;
}

/** A counter's growth in the time range. */
export function growth(counter) {
  return `increase(${counter}[$__range])`;
}

/** The same for a series that starts at its first event, which `increase` alone does not see. */
export function growthFromBirth(counter) {
  return `(${counter} unless ${counter} offset $__range) or ${growth(counter)}`;
}

function panel(type, title, description, targets, height = 8) {
  const withIds = targets.map((target, at) => ({ refId: String.fromCharCode(65 + at), ...target }));
  return { type, title, description, datasource: DATASOURCE, targets: withIds, height };
}

function fields(defaults, overrides = []) {
  return { defaults, overrides };
}

function thresholds({ base, ...above }) {
  const steps = Object.entries(above).map(([value, color]) => ({ color, value: Number(value) }));
  return { mode: "absolute", steps: [{ color: base, value: null }, ...steps] };
}
