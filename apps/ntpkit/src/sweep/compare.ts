import { formatDuration } from "@ntpkit/health";
import type { QueryError } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import type { Row } from "./rows.js";

/** Clocks agree if they are this close. It is far more than any working daemon allows, or any path's asymmetry. */
const MAX_DEVIATION: Seconds = 1;

/** A host's row, and the uncertainty of its `clockDifference`. */
export interface Measurement {
  readonly row: Row;
  readonly error: Seconds;
  readonly failure?: QueryError;
}

/** A clock's time minus this machine's. */
interface Clock {
  readonly difference: Seconds;
  readonly error: Seconds;
}

const THIS_MACHINE: Clock = { difference: 0, error: 0 };

const toClock = ({ row, error }: Measurement): Clock | undefined =>
  row.clockDifference === null ? undefined : { difference: row.clockDifference, error };

const agree = (a: Clock, b: Clock): boolean =>
  Math.abs(a.difference - b.difference) <= MAX_DEVIATION + a.error + b.error;

const findMedian = (clocks: readonly Clock[]): Clock | undefined =>
  clocks.toSorted((a, b) => a.difference - b.difference)[Math.floor(clocks.length / 2)];

/** The hosts in the majority, if there is one. This machine has a vote only if it agrees with some host. */
function findMajority(hosts: readonly Clock[]): Clock[] {
  const votes = hosts.some((host) => agree(host, THIS_MACHINE)) ? [...hosts, THIS_MACHINE] : hosts;
  const median = findMedian(votes);
  const agreeing = votes.filter((vote) => median && agree(vote, median));
  return agreeing.length > votes.length / 2 ? agreeing.filter((vote) => vote !== THIS_MACHINE) : [];
}

const describeDifference = (difference: Seconds): string =>
  `${formatDuration(difference)} ${difference > 0 ? "ahead of" : "behind"}`;

/**
 * Sets each row's `deviation`, and fails the hosts outside the majority of the synchronised ones. If the
 * majority differs from this machine, either may be wrong, so that gives only a warning.
 */
export function compareHosts(measurements: readonly Measurement[]): { rows: Row[]; warning?: string } {
  const clocks = measurements.map(toClock);
  const voters = measurements.flatMap(({ row }, index) =>
    row.state === "synchronised" ? (clocks[index] ?? []) : [],
  );
  const majority = new Set(findMajority(voters));
  const centre = findMedian(majority.size > 0 ? [...majority] : voters);
  const rows = measurements.map(({ row }, index): Row => {
    const clock = clocks[index];
    if (!clock || !centre || (voters.length === 1 && clock === centre)) return row;
    const deviation = clock.difference - centre.difference;
    if (row.state !== "synchronised" || majority.has(clock)) return { ...row, deviation };
    const failure =
      majority.size > 0
        ? `its time is ${describeDifference(deviation)} the other hosts`
        : `the hosts disagree, with no majority; its time is ${describeDifference(clock.difference)} this machine's`;
    return { ...row, state: "unsynchronised", failure, deviation };
  });
  if (!centre || majority.size === 0 || agree(centre, THIS_MACHINE)) return { rows };
  const warning = `the synchronised hosts are ${describeDifference(centre.difference)} this machine, so either its clock or their time is wrong`;
  return { rows, warning };
}
