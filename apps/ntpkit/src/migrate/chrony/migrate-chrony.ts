import { InputError } from "@ntpkit/text";
import type { OldDaemon } from "../old-daemon.js";
import { DHCP_SOURCES, type Plan } from "../plan.js";
import { ACCESS_DIRECTIVES, migrateAccess } from "./access.js";
import { migrateKeys } from "./keys.js";
import { migrateNtsServer, migrateTrust } from "./nts.js";
import { ChronyConfig, type Line, readChronyLines } from "./read-config.js";
import { migrateSources } from "./sources.js";
import { migrateTimekeeping } from "./timekeeping.js";
import { isUnsupported, reportUnsupported } from "./unsupported.js";

/** chronyd exchanges time with its peers whatever `allow` says. */
function admitPeers(sources: readonly Line[], plan: Plan): void {
  for (const peer of sources.filter(({ directive }) => directive === "peer")) {
    const [host] = peer.words;
    // The host's own addresses are admitted anyway, and another rule would block their queries.
    if (["127.0.0.1", "::1", "localhost"].includes(host ?? "")) continue;
    if (plan.isClosed) plan.note(peer, `the peer ${host} is not answered while the host serves nobody`);
    else plan.access.push(`restrict ${host} nomodify noepeer noquery`, `unrestrict ${host} ignore`);
  }
}

/** Tells the user if the sources that were carried are too few to set the clock. */
function checkSourceCount(file: string, sources: readonly Line[], minimum: number, plan: Plan): void {
  if (
    sources.length > 0 &&
    sources.every(({ directive, words }) => directive === "refclock" && words[0] === "PPS")
  ) {
    plan.note(
      { file },
      "only a pulse is carried, so nothing keeps the clock right until another source numbers its seconds",
    );
    return;
  }
  const selectable = sources.filter(({ words }) => !words.slice(1).some((word) => /^noselect$/i.test(word)));
  if (selectable.length >= minimum || selectable.some(({ directive }) => directive === "pool")) return;
  const cause =
    selectable.length > 0
      ? `"tos minsane" needs ${minimum} sources, which is more than are carried`
      : `no source is carried${sources.length > 0 ? " without noselect" : ""}`;
  const consequence = plan.sources.includes(DHCP_SOURCES)
    ? "the host has time only while DHCP provides a server"
    : "nothing keeps the clock right until you add a server or pool line";
  plan.note({ file }, `${cause}, so ${consequence}`);
}

export async function migrateChrony(old: OldDaemon, plan: Plan): Promise<void> {
  const { file, options = "" } = old;
  const hasFlag = (flag: string): boolean => options.split(/\s+/).includes(flag);
  const lines = readChronyLines(file, plan);
  const config = new ChronyConfig(lines);
  const access = new ChronyConfig(config.take(...ACCESS_DIRECTIVES));
  const keys = migrateKeys(config.takeLast("keyfile"), plan);
  const sources = migrateSources(config, { keys, findTrust: migrateTrust(config, plan) }, plan);
  migrateNtsServer(config, plan);
  migrateTimekeeping(config, file, plan);

  const { remaining } = config;
  if (lines.length > 0 && remaining.length === lines.length && !remaining.some(isUnsupported))
    throw new InputError([{ file, message: "is not a configuration of chrony or systemd-timesyncd" }]);
  for (const line of remaining) reportUnsupported(line, plan);
  await migrateAccess(
    access,
    ([4, 6] as const).find((family) => hasFlag(`-${family}`)),
    plan,
  );
  admitPeers(sources, plan);
  if (hasFlag("-x")) {
    plan.timekeeping.push("disable ntp");
    plan.note({ file }, 'chronyd ran with -x, so "disable ntp" leaves the clock alone');
  }

  const minSources = lines.findLast(({ directive }) => directive === "minsources");
  checkSourceCount(file, sources, Math.max(Number(minSources?.words[0]) || 1, 1), plan);
}
