import { join } from "node:path";
import { print, printError } from "@ntpkit/command-line";
import {
  AES128CMAC,
  findAlgorithm,
  formatKey,
  isSameKey,
  type Key,
  type KeyFormat,
  MAX_KEY_ID,
  obstacle,
  parseKeyFile,
  randomKey,
  type Syntax,
  syntaxOfName,
} from "@ntpkit/symmetric";
import { decodeText, InputError } from "@ntpkit/text";
import { unchanged } from "../failures.js";
import { type Run, readInput } from "../run.js";
import { configurationLines } from "./advice.js";
import { editStore, type Store } from "./key-store.js";
import { usualName } from "./make.js";
import { checkWhole, syntaxOf, warnOfLostLimits } from "./transfer.js";

const RETIRED = /^[#;] key (\d+) was retired\b/;

const retiredIn = ({ texts }: Store): Set<number> =>
  new Set(texts.flatMap((text) => RETIRED.exec(text)?.[1] ?? []).map(Number));

/** Above all that a line has or had, even a bad one or one that is commented out. */
function unusedNumber(store: Store): number {
  const taken = retiredIn(store);
  for (const [index, { id }] of store.lines.entries()) {
    const [, number, type = ""] = /^\s*[!;#%]+\s*(\d+)\s+(\S+)\s+\S/.exec(store.texts[index] ?? "") ?? [];
    taken.add(id ?? (findAlgorithm(type) ? Number(number) : 0));
  }
  const highest = [...taken].reduce((most, id) => (id <= MAX_KEY_ID ? Math.max(most, id) : most), 0);
  let id = highest < MAX_KEY_ID ? highest + 1 : 1;
  while (taken.has(id)) id += 1;
  if (id > MAX_KEY_ID) throw unchanged(store.path, "every key number is taken");
  return id;
}

/** A type that classic ntpd lacks is spelled as NTPsec has it, and classic passes over it. */
function formatFor(key: Key, { style, path }: Store): KeyFormat {
  const format = style === "classic" && !key.algorithm.names.classic ? "ntpsec" : style;
  const reason = obstacle(key, format);
  if (reason) throw unchanged(path, `it cannot hold key ${key.id}: ${reason}`);
  return format;
}

function warnOfFaults({ faults }: Store, { warn }: Run): void {
  if (faults.length > 0) warn(new InputError(faults).message);
}

export async function addKey(run: Run): Promise<void> {
  const { keys, dir, format, type = AES128CMAC, for: addresses = [] } = run.options;
  const path = keys ?? join(dir, usualName(format));
  const { added, store } = await editStore(run, path, syntaxOfName(path) ?? syntaxOf(format), (store) => {
    if (store.style === "chrony" && addresses.length > 0)
      throw unchanged(path, "chrony's key file cannot limit a key to addresses");
    const key = randomKey(unusedNumber(store), type).limitedTo(addresses);
    return { added: new Map([[key, formatKey(key, formatFor(key, store))]]) };
  });
  const made = [...(added?.keys() ?? [])];
  print(made.map(({ id }) => `${id}\n`).join(""));
  warnOfFaults(store, run);
  printError(configurationLines(made, { path, syntax: store.style }));
}

export async function importKeys(run: Run, from: string): Promise<void> {
  const { keys, dir, format } = run.options;
  const [path, { name, bytes }] = [keys ?? join(dir, usualName(undefined)), readInput(from)];
  const source = parseKeyFile(decodeText(bytes), name, syntaxOf(format));
  const offered = checkWhole(source, name, "all", run);
  const fresh: Syntax | undefined = syntaxOfName(path) ?? syntaxOf(format);
  const { added, store } = await editStore(run, path, fresh, (store) => {
    const [retired, numbers] = [retiredIn(store), new Set(store.lines.map(({ id }) => id))];
    const clashes = offered.flatMap((key) => {
      const ours = store.keys.get(key.id);
      if (ours && isSameKey(ours, key)) return [];
      if (numbers.has(key.id)) return `key ${key.id} is there already, with another secret or type`;
      return retired.has(key.id)
        ? `key ${key.id} was retired; to take it back, remove the comment that says so`
        : [];
    });
    if (clashes.length > 0)
      throw new InputError([...clashes, "nothing was changed"].map((message) => ({ file: path, message })));
    const news = offered.filter(({ id }) => !store.keys.has(id));
    return { added: new Map(news.map((key) => [key, formatKey(key, formatFor(key, store))])) };
  });
  const news = [...(added?.keys() ?? [])];
  warnOfFaults(store, run);
  warnOfLostLimits(news, store.style, run);
  if (news.length === 0) run.warn(`${path} has these keys already`);
  else printError(configurationLines(news, { path, syntax: store.style }));
}

export async function retireKeys(run: Run, ids: readonly number[]): Promise<void> {
  const { keys, dir, format } = run.options;
  const path = keys ?? join(dir, usualName(format));
  await editStore(run, path, undefined, (store) => {
    const retired = retiredIn(store);
    const missing = ids.find((id) => !store.lines.some((line) => line.id === id));
    if (missing !== undefined)
      throw unchanged(
        path,
        retired.has(missing) ? `key ${missing} is retired already` : `there is no key ${missing}`,
      );
    // Where only its lines show that a file is chrony's, it must go on showing that.
    const sign = store.syntax === "chrony" && !syntaxOfName(path) ? ";" : "#";
    const comment = (line: string): string =>
      (store.syntax === "classic" && /[ \t]+#.*/.exec(line)?.[0]) || "";
    const note =
      (id: number) =>
      (line: string): string =>
        `${sign} key ${id} was retired on ${new Date().toISOString().slice(0, 10)}${comment(line)}`;
    return { removed: new Map(ids.map((id) => [id, note(id)])) };
  });
  printError(
    `Take ${ids.join(" and ")} out of the trustedkey, controlkey, requestkey and server lines, and have the daemon read its keys again.\n`,
  );
}
