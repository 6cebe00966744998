import { judge, type Report, type ServedCertificate } from "@ntpkit/health";
import type { Selection } from "@ntpkit/mode6";
import type { Peer } from "@ntpkit/ntp-client";
import { sourceName, sourcesOf } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { formatTarget, isUnspecified, NTP_PORT } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";
import { Gauge, Registry } from "prom-client";

type Metric<Of> = readonly [name: string, help: string, read: (of: Of) => number | boolean | undefined];

const LEAP_STEPS = { none: 0, add_sec: 1, del_sec: -1, alarm: 0 };
const USED: readonly Selection[] = ["sys.peer", "pps.peer", "candidate"];

// biome-ignore format: a table
const SYSTEM: readonly Metric<Report>[] = [
  ["synchronised", "Whether the clock can be trusted, as ntp-wait judges it.", (state) => judge(state).ok],
  ["holdover", "Whether it has lost its sources, and drifts.", (state) => judge(state).standing === "holdover"],
  ["local_reference", "Whether it follows only its own clock.", (state) => state.reference === "local"],
  ["stratum", "Its stratum; 16 is none.", (state) => state.stratum],
  ["leap_pending", "The leap second that it announces: 1, 0 or -1.", (state) => LEAP_STEPS[state.leap]],
  ["offset_seconds", "What to add to the clock to get the true time.", (state) => state.offset],
  ["jitter_seconds", "The scatter of that offset.", (state) => state.jitter],
  ["frequency_ppm", "The correction to the oscillator's rate.", (state) => state.frequency],
  ["root_delay_seconds", "The round trip to the reference clock.", (state) => state.values.rootdelay],
  ["root_dispersion_seconds", "The error gathered since the reference clock.", (state) => state.values.rootdisp],
  ["leap_file_expiry_timestamp_seconds", "When its leap file expires.", (state) => state.leapFileExpires],
  ["reachable_sources", "How many sources answer.", (state) => state.hidesSources ? undefined : sourcesOf(state).filter(({ reach }) => reach !== 0).length],
];

// biome-ignore format: a table
const SOURCE: readonly Metric<Peer>[] = [
  ["reach_ratio", "The share of the last eight polls that the source answered.", ({ reach }) => (reach & 0xff).toString(2).replaceAll("0", "").length / 8],
  ["selected", "Whether it is the system peer.", ({ status }) => status.selection.endsWith(".peer")],
  ["used", "Whether it has a share in the clock's correction.", ({ status }) => USED.includes(status.selection)],
  ["falseticker", "Whether it is outvoted.", ({ status }) => status.selection === "falsetick"],
  ["stratum", "Its stratum.", (peer) => peer.stratum],
  ["poll_seconds", "How often it is asked.", (peer) => peer.poll],
  ["offset_seconds", "What to add to the clock to match it.", (peer) => peer.offset],
  ["delay_seconds", "The round trip to it.", (peer) => peer.delay],
  ["jitter_seconds", "The scatter of its samples.", (peer) => peer.jitter],
];

const LONGEST_LABEL = 128;

function labelOf(peer: Peer): string {
  return isUnspecified(peer.address)
    ? sourceName(peer).slice(0, LONGEST_LABEL)
    : formatTarget({ host: peer.address, port: peer.port || NTP_PORT });
}

/** One scrape's metrics. A value that the daemon does not report has no sample. */
export function metricsOf(
  state: Report | undefined,
  certificates: readonly ServedCertificate[],
  took: Seconds,
): Registry {
  const registry = new Registry();
  const gauge = (
    name: string,
    help: string,
    samples: readonly [labels: Record<string, string>, value: number | boolean | undefined][],
  ): void => {
    const known = samples.filter(([, value]) => value !== undefined);
    if (!known[0]) return;
    const metric = new Gauge({
      name: `ntp_${name}`,
      help,
      labelNames: Object.keys(known[0][0]),
      registers: [registry],
    });
    for (const [labels, value] of known) metric.set(labels, Number(value));
  };
  gauge("up", "Whether the daemon answered.", [[{}, state !== undefined]]);
  gauge("scrape_duration_seconds", "How long it took to ask.", [[{}, took]]);
  if (!state) return registry;
  gauge("daemon_info", "Which daemon it is.", [
    [
      {
        implementation: state.implementation,
        version: printableBytes(state.version).slice(0, LONGEST_LABEL),
      },
      1,
    ],
  ]);
  for (const [name, help, read] of SYSTEM) gauge(name, help, [[{}, read(state)]]);
  gauge(
    "certificate_expiry_timestamp_seconds",
    "When the certificate expires with which it serves NTS or Autokey.",
    certificates.map(({ use, notAfter }) => [{ use }, notAfter]),
  );
  gauge(
    "certificate_lifetime_seconds",
    "How long that certificate lasts in all.",
    certificates.map(({ use, notBefore, notAfter }) => [{ use }, notAfter - notBefore]),
  );
  for (const [name, help, read] of SOURCE)
    gauge(
      `source_${name}`,
      help,
      sourcesOf(state).map((peer) => [{ source: labelOf(peer) }, read(peer)]),
    );
  return registry;
}
