import { setTimeout as sleep } from "node:timers/promises";
import type { Patience, QueryOptions, TimeReading } from "@ntpkit/ntp-client";
import { asQueryError, QueryError, queryEndpoint, resolveWithin } from "@ntpkit/ntp-client";
import { type Endpoint, formatEndpoint, type Seconds, type Target } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";

export interface Server {
  /** As the user wrote it. */
  readonly host: string;
  readonly endpoint: Endpoint;
}

/** What one address has answered. */
export interface Survey extends Server {
  /** In order, and from a server that is not synchronised too. */
  readonly readings: readonly TimeReading[];
  /** The one with the least delay. */
  readonly best: TimeReading | undefined;
  /** Why its time cannot be used. */
  readonly failure: QueryError | undefined;
}

export interface Sampling extends Pick<QueryOptions, "key" | "version" | "localPort" | "timeout"> {
  readonly samples: number;
  /** The least time from one request to the next. */
  readonly gap: Seconds;
  onRequest?(server: Server): void;
  onReply?(server: Server): void;
}

/** Every address of every host, each once, so that none has two votes. */
export async function findServers(
  targets: readonly Target[],
  patience: Patience,
  onFailure: (host: string, error: QueryError) => void,
): Promise<Server[]> {
  const found = await Promise.all(
    targets.map((target) => resolveWithin(target, patience).catch(asQueryError)),
  );
  const servers = new Map<string, Server>();
  for (const [index, { host }] of targets.entries()) {
    const endpoints = found[index] ?? [];
    if (endpoints instanceof QueryError) onFailure(host, endpoints);
    else
      for (const endpoint of endpoints)
        if (!servers.has(formatEndpoint(endpoint))) servers.set(formatEndpoint(endpoint), { host, endpoint });
  }
  return [...servers.values()];
}

const quickest = (readings: readonly TimeReading[]): TimeReading | undefined =>
  readings.toSorted((a, b) => a.delay - b.delay)[0];

/** A Kiss-o'-Death ends the asking. What the server has last said of itself decides whether it is fit. */
export async function survey(
  server: Server,
  { samples, gap, onRequest, onReply, ...query }: Sampling,
): Promise<Survey> {
  const readings: TimeReading[] = [];
  let usable: TimeReading[] = [];
  let failure: QueryError | undefined;
  const hear = (reading: TimeReading): void => {
    readings.push(reading);
    onReply?.(server);
  };
  for (let [count, nextAt] = [0, 0]; count < samples && failure?.code !== "kiss"; count += 1) {
    if (nextAt > monotonicTime()) await sleep((nextAt - monotonicTime()) * 1000);
    nextAt = monotonicTime() + gap;
    onRequest?.(server);
    const result = await queryEndpoint(server.endpoint, { ...query, onUnsynchronised: hear }).catch(
      asQueryError,
    );
    if (result instanceof QueryError) {
      failure = result;
      if (result.code === "unsynchronised") usable = [];
    } else {
      hear(result);
      usable.push(result);
    }
  }
  const best = quickest(usable);
  return { ...server, readings, best: best ?? quickest(readings), failure: best ? undefined : failure };
}
