import { resolve } from "node:path";
import { DAEMON_NAMES, KEY_FORMATS, type Key, type Syntax } from "@ntpkit/symmetric";
import { printableLines } from "@ntpkit/text";

/** As ntp.conf needs a path with a space or a "#". */
export const quoted = (path: string): string => (/[\s#]/.test(path) ? `"${path}"` : path);

const ONE_LINE = " Classic ntpd obeys only its last trustedkey line, so add to that.";

/** What each daemon's configuration needs for these keys. `path` is where they stand in that syntax. */
export function configurationLines(
  keys: readonly Key[],
  { path, syntax }: { path?: string; syntax: Syntax },
): string {
  const [first] = keys;
  if (!first) return "";
  const ids = keys.map(({ id }) => id);
  const file = (wanted: Syntax): string => (path && syntax === wanted ? resolve(path) : "FILE");
  const source = `  server HOST iburst key ${first.id}`;
  const paragraphs = {
    classic: `In ntp.conf, for ntpkit, classic ntpd or NTPsec:\n  keys ${quoted(file("classic"))}\n  trustedkey ${ids.join(" ")}\n${source}\n`,
    chrony: `In chrony.conf:\n  keyfile ${file("chrony")}\n${source}\n`,
  };
  const other = syntax === "chrony" ? "classic" : "chrony";
  const lacks = KEY_FORMATS.filter((format) => !first.algorithm.names[format]).map(
    (format) => `${DAEMON_NAMES[format]} has no ${first.algorithm.name} keys.\n`,
  );
  const forOther = path
    ? `${paragraphs[other]}That FILE is what --extract ${ids.join(",")} --format ${other} prints.\n`
    : "";
  return printableLines(
    `${paragraphs[syntax]}${forOther}${lacks.join("")}Only a client needs the server line.${syntax === "classic" || path ? ONE_LINE : ""}\n`,
  );
}
