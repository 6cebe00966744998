import type { Instant } from "@ntpkit/packet";

// biome-ignore format: a table
const GROUPS = {
  sys: ["received", "thisVersion", "oldVersion", "badFormat", "badAuth", "declined", "restricted", "limited", "kisses", "processed"],
  io: ["received", "ignored", "dropped", "sent", "sendFailed"],
  auth: ["lookups", "notFound", "signed", "checked"],
  ctl: ["requests", "badPackets", "responses", "fragments", "errors", "traps", "badOpcodes"],
  mem: ["allocations", "demobilizations"],
  nts: ["requests", "goodReplies", "badReplies", "goodRequests", "badRequests", "exchanges", "failedExchanges", "serves", "failedServes"],
  timer: ["alarms", "overruns", "transmits"],
} as const;

export type CounterGroup = keyof typeof GROUPS;
type Counts<G extends CounterGroup> = Record<(typeof GROUPS)[G][number], number>;

/** In the groups that `reset` clears. `since` is when that last happened, and `earlier` is all that was cleared. */
export type Counters = { [G in CounterGroup]: Counts<G> & { since: Instant; earlier: Partial<Counts<G>> } };

export function resetCounters(counters: Counters, group: CounterGroup, since: Instant): void {
  const counts = counters[group] as unknown as Record<string, number>;
  const earlier: Record<string, number | undefined> = counters[group].earlier;
  for (const name of GROUPS[group]) {
    earlier[name] = (earlier[name] ?? 0) + (counts[name] ?? 0);
    counts[name] = 0;
  }
  counters[group].since = since;
}

export function newCounters(now: Instant): Counters {
  const groups = Object.keys(GROUPS) as CounterGroup[];
  const counters = Object.fromEntries(groups.map((group) => [group, { earlier: {} }])) as Counters;
  for (const group of groups) resetCounters(counters, group, now);
  return counters;
}

/** Adds what another thread has counted. */
export function addCounters(counters: Counters, more: Counters): void {
  for (const group of Object.keys(GROUPS) as CounterGroup[]) {
    const [sums, counts] = [counters[group], more[group]] as unknown as [
      Record<string, number>,
      Record<string, number>,
    ];
    for (const name of GROUPS[group]) sums[name] = (sums[name] ?? 0) + (counts[name] ?? 0);
  }
}
