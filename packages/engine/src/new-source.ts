import { BroadcastSource } from "./broadcast-source.js";
import { ClockSource } from "./clock-source.js";
import type { Now } from "./now.js";
import { Source, type SourceSpec, type Surroundings } from "./source.js";
import { SymmetricSource } from "./symmetric-source.js";

const CLASSES: Readonly<Record<SourceSpec["kind"], typeof Source>> = {
  server: Source,
  unresolved: Source,
  pool: Source,
  manycast: Source,
  broadcast: Source,
  active: SymmetricSource,
  passive: SymmetricSource,
  "broadcast-client": BroadcastSource,
  refclock: ClockSource,
  local: ClockSource,
};

export function newSource(id: number, spec: SourceSpec, world: Surroundings, now: Now): Source {
  return new CLASSES[spec.kind](id, spec, world, now);
}
