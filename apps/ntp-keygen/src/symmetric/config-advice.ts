import { resolve } from "node:path";
import { DAEMON_NAMES, findFormatProblem, KEY_FORMATS, type Key, type Syntax } from "@ntpkit/symmetric";
import { printableLines } from "@ntpkit/text";
import { formatCommand } from "../commands.js";

/** Quotes a path for ntp.conf, if it contains a space or a "#". */
export const quoteConfigPath = (path: string): string => (/[\s#]/.test(path) ? `"${path}"` : path);

/**
 * The lines that each daemon's configuration needs in order to use these keys. `path` is the key file, which
 * is written in `syntax`. Without `path`, the keys were only printed, so the advice covers only `syntax`.
 */
export function formatConfigAdvice(
  keys: readonly Key[],
  { path, syntax }: { path?: string; syntax: Syntax },
): string {
  const [first] = keys;
  if (!first) return "";
  const ids = keys.map(({ id }) => id);
  const keyFilePath = (wanted: Syntax): string => (path && syntax === wanted ? resolve(path) : "FILE");
  const serverLine = `  server HOST iburst key ${first.id}`;
  const paragraphs = {
    classic: `In ntp.conf, for ntpkit, classic ntpd or NTPsec:\n  keys ${quoteConfigPath(keyFilePath("classic"))}\n  trustedkey ${ids.join(" ")}\n${serverLine}\n`,
    chrony: `In chrony.conf:\n  keyfile ${keyFilePath("chrony")}\n${serverLine}\n`,
  };

  let advice = paragraphs[syntax];
  if (path) {
    const otherSyntax = syntax === "chrony" ? "classic" : "chrony";
    const format = KEY_FORMATS.find(
      (each) =>
        (each === "chrony") === (otherSyntax === "chrony") &&
        keys.every((key) => !findFormatProblem(key, each)),
    );
    if (format) {
      const command = formatCommand("--extract", ids.join(","), "--keys", resolve(path), "--format", format);
      advice += `${paragraphs[otherSyntax]}To create that FILE, save the output of:\n  ${command}\n`;
    }
  }
  for (const format of KEY_FORMATS)
    if (!first.algorithm.names[format])
      advice += `${DAEMON_NAMES[format]} does not support ${first.algorithm.name} keys.\n`;
  advice += "Only a client needs the server line.";
  if (syntax === "classic" || path)
    advice += " Classic ntpd uses only its last trustedkey line, so add the key number to that line.";
  return printableLines(`${advice}\n`);
}
