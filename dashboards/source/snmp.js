import { dashboard, graph, growth, rate, RED_ABOVE_ZERO, stat, table, variable } from "./panels.js";

const JOB = 'job_name=~"$job_name"';
const PORT = "{{job_name}} {{interface}}";

const port = (name) => `interface_${name}{${JOB}, interface=~"$interface"}`;
const ups = (name, more = "") => `ups_${name}{${JOB}${more}}`;
/** Two replicas may both show a device during a handover. */
const perPort = (expr) => `max by (job_name, interface) (${expr})`;
const perUps = (expr) => `max by (job_name) (${expr})`;
const bothWays = (count, name) => `${count(port(`in_${name}`))} + ${count(port(`out_${name}`))}`;

const traffic = (title, way) =>
  graph(
    title,
    "The 20 busiest interfaces.",
    { [PORT]: `topk(20, ${perPort(`8 * ${rate(port(`${way}_bytes_total`))}`)})` },
    { unit: "bps" },
  );
const worst = (title, description, name) =>
  table(title, description, `topk(100, ${perPort(bothWays(growth, `${name}_total`))})`, { column: name });
const upsLines = (title, description, name, unit) =>
  graph(title, description, { "{{job_name}}": perUps(ups(name)) }, { unit });

const interfaces = [
  [
    stat("Up", "Interfaces that have a link.", `sum(${perPort(port("up"))})`),
    stat(
      "Down",
      "Those that are switched on, and have none.",
      `sum(${perPort(`${port("enabled")} > bool ${port("up")}`)})`,
    ),
  ],
  [traffic("Received", "in"), traffic("Sent", "out")],
  [
    worst("Errors", "In the time range. They point to a cable or a port.", "errors"),
    worst("Discards", "In the time range. They point to a full link.", "discards"),
  ],
];

const upses = [
  [
    stat(
      "On battery",
      "UPSs that have lost their mains.",
      `sum(${perUps(ups("output_source_state", ', state="battery"'))})`,
      { colors: RED_ABOVE_ZERO },
    ),
    stat("Alarms", "Those that are active now.", `sum(${perUps(ups("alarms"))})`, { colors: RED_ABOVE_ZERO }),
    stat("Shortest runtime", "Of the UPS that would stop first.", `min(${ups("battery_runtime_seconds")})`, {
      unit: "s",
    }),
  ],
  [
    upsLines("Charge", "How full each battery is.", "battery_charge_ratio", "percentunit"),
    upsLines("Load", "Of the busiest output line.", "output_load_ratio", "percentunit"),
    upsLines("Input voltage", "Of the highest input line.", "input_voltage_volts", "volt"),
  ],
];

export default dashboard({
  uid: "pollwright-snmp",
  title: "Pollwright: SNMP",
  description: "Interfaces and UPSs, as the profiles of pollSnmp read them.",
  variables: [
    variable("job_name", "Job", '{__name__=~"interface_up|ups_.+"}', { allValue: ".*" }),
    variable("interface", "Interface", `interface_up{${JOB}}`, { allValue: ".*" }),
  ],
  sections: { Interfaces: interfaces, UPSs: upses },
});
