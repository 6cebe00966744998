/** What to use in place of each chronyc command. The first alternative that the program has is offered. */
const ALTERNATIVES: Readonly<Record<string, readonly string[]>> = {
  tracking: ["sysinfo"],
  sources: ["peers"],
  sourcestats: ["peers"],
  activity: ["associations", "peers"],
  sourcename: ["peers"],
  selectdata: ["why"],
  ntpdata: ["readvar SOURCE", "showpeer ADDRESS"],
  authdata: ["associations", "authinfo"],
  serverstats: ["sysstats"],
  clients: ["mrulist", "monlist"],
  accheck: ["reslist"],
  delete: [":config unpeer ADDRESS", "unconfig ADDRESS"],
};

const POLL_ALTERNATIVES = [":config server ADDRESS", "addserver ADDRESS"];

/** Returns a hint if `word` is one of chronyc's commands. `names` are this program's commands. */
export function pointFromChronyc(word: string, names: readonly string[]): string | undefined {
  const pick = (lines: readonly string[]): string | undefined =>
    lines.find((line) => names.includes(line.split(" ")[0] ?? ""));
  if (word === "minpoll" || word === "maxpoll")
    return `${word} is an option of a source, as in "${pick(POLL_ALTERNATIVES)} ${word} 6". It is a power of 2: 64 s is written 6.`;
  const alternative = Object.hasOwn(ALTERNATIVES, word) && pick(ALTERNATIVES[word] ?? []);
  return alternative ? `${word} is a chronyc command. Here, use "${alternative}".` : undefined;
}
