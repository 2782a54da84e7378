import { ConfigError, faultsOf } from "../../../base/errors.ts";
import { sendReport } from "../../../loader/reports.ts";
import { hashOf, realFile } from "../../../loader/source-file.ts";
import { pathOf, readTableFile } from "../../../tables/table-file.ts";
import type { NamedPoint, PointDefaults } from "../points/name-points.ts";
import { type MapOptions, NAME_NOTATION } from "./options.ts";
import { ownNotation, parseMap } from "./parse-map.ts";

export interface LoadedPoints {
  readonly points: readonly NamedPoint[];
  /** Warnings, and what was left out or assumed. */
  readonly notes: readonly string[];
}

/** Throws a `ConfigError` with the map's faults. */
export function loadMap(options: MapOptions, defaults: PointDefaults): LoadedPoints {
  const path = pathOf(options.file);
  try {
    const bytes = readTableFile(path);
    // A reload compares the file with what was read here, so a save that comes right after is not missed.
    sendReport({ file: realFile(path) ?? path, hash: hashOf(bytes) });
    const addresses = options.addresses ?? ownNotation(bytes, options);
    if (!addresses) throw new ConfigError(`map.addresses: ${NAME_NOTATION}`);
    const { points, faults, warnings, notes } = parseMap(bytes, { ...options, addresses }, defaults);
    if (faults.length > 0) throw new ConfigError(faults);
    return { points, notes: [...warnings, ...notes] };
  } catch (error) {
    throw new ConfigError(faultsOf(error).map((fault) => `${path}: ${fault}`));
  }
}
