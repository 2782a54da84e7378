// Imports point down this list only. Folders on one row do not import each other.
const layers = [
  ["cli"],
  ["worker"],
  ["admin", "cluster"],
  ["outputs"],
  ["rpc"],
  ["protocols"],
  ["points", "tables"],
  ["jobs"],
  ["readings"],
  ["reactor"],
  ["metrics", "threads", "net", "disk"],
  ["time", "loader"],
  ["base"],
];

const direction = layers.flatMap((row, depth) =>
  row.map((folder) => ({
    name: `${folder}-imports-downwards`,
    severity: "error",
    from: { path: `^src/${folder}/` },
    to: { path: "^src/", pathNot: `^src/(${[folder, ...layers.slice(depth + 1).flat()].join("|")})/` },
  })),
);

export default {
  forbidden: [
    ...direction,
    {
      name: "every-folder-has-a-layer",
      severity: "error",
      from: { path: "^src/[^/]+/", pathNot: `^src/(testing|${layers.flat().join("|")})/` },
      to: {},
    },
    {
      // What a driver here needs, one outside needs too. The code that is left out is older than the seam.
      name: "drivers-use-public-exports",
      severity: "error",
      from: {
        path: "^src/protocols/([^/]+)/",
        pathNot: "^src/protocols/(connection/|http/|modbus/|mqtt/(address|packets|session)\\.ts$)",
      },
      to: { path: "^src/", pathNot: "^src/(protocols/$1/|(points|reactor|protocols/[^/]+)/index\\.ts$)" },
    },
    {
      name: "no-cycles",
      severity: "error",
      from: {},
      to: { circular: true },
    },
    {
      name: "prom-client-in-one-module",
      severity: "error",
      from: { pathNot: "^src/metrics/registry\\.ts$" },
      to: { path: "node_modules/prom-client/" },
    },
  ],
  options: { doNotFollow: { path: "node_modules" }, tsPreCompilationDeps: true },
};
