import type { Instant } from "@ntpkit/packet";

// biome-ignore format: a table
const GROUPS = {
  sys: ["received", "thisVersion", "oldVersion", "badFormat", "badAuth", "declined", "restricted", "limited", "kisses", "processed"],
  io: ["received", "ignored", "sent", "sendFailed"],
  auth: ["lookups", "notFound", "signed", "checked"],
  ctl: ["requests", "badPackets", "responses", "fragments", "errors"],
  timer: ["overruns", "transmits"],
} as const;

export type CounterGroup = keyof typeof GROUPS;

/** In the groups that `reset` clears. `since` is when that last happened. */
export type Counters = {
  [G in CounterGroup]: Record<(typeof GROUPS)[G][number], number> & { since: Instant };
};

export function resetCounters(counters: Counters, group: CounterGroup, since: Instant): void {
  Object.assign(counters[group], Object.fromEntries(GROUPS[group].map((name) => [name, 0])), { since });
}

export function newCounters(now: Instant): Counters {
  const groups = Object.keys(GROUPS) as CounterGroup[];
  const counters = Object.fromEntries(groups.map((group) => [group, {}])) as Counters;
  for (const group of groups) resetCounters(counters, group, now);
  return counters;
}
