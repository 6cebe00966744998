import {
  chosenFamily,
  durationOption,
  familyOptions,
  integerOption,
  Option,
  Program,
  print,
  UsageError,
} from "@ntpkit/cli";
import {
  exchangeKeys,
  firstThatListens,
  KissError,
  QueryError,
  queryEndpoint,
  readAuthorities,
  resolveTarget,
} from "@ntpkit/client";
import { formatTarget, parseTarget, type Seconds, type Target } from "@ntpkit/packet";
import { type Key, MAX_KEY_ID, readKey } from "@ntpkit/symmetric";
import { KodHistory } from "./kod-history.js";
import { readingLine } from "./reading-line.js";

interface Options {
  readonly ipv4?: boolean;
  readonly ipv6?: boolean;
  readonly authentication?: number;
  readonly keyfile: string;
  readonly kod?: string;
  nts?: boolean;
  ca?: string;
  readonly timeout: Seconds;
}

const program = new Program<Options>({
  name: "sntp",
  summary: "Ask NTP servers the time, and show how far this machine's clock is from it.",
  operands: "host[:port] ...",
  presets: true,
  options: [
    ...familyOptions(),
    new Option("-a, --authentication <key>", "sign with this key, and demand a signed reply").argParser(
      integerOption(1, MAX_KEY_ID),
    ),
    new Option("--nts", "use Network Time Security").conflicts("authentication"),
    new Option("--ca <file>", "with --nts, trust these certificates instead of the system's").implies({
      nts: true,
    }),
    new Option("-k, --keyfile <file>", "the key file").default("/etc/ntp.keys"),
    new Option("-K, --kod <file>", "remember servers that told us to go away in this file"),
    new Option("-t, --timeout <seconds>", "how long to wait for replies")
      .argParser(durationOption)
      .default(5),
  ],
});

/** Prints the host's line, or why there is none. */
async function ask(
  target: Target,
  options: Options,
  key: Key | undefined,
  history: KodHistory,
): Promise<boolean> {
  try {
    const endpoints = await resolveTarget(target, chosenFamily(options));
    const allowed = endpoints.filter((endpoint) => !history.forbids(endpoint));
    if (allowed.length === 0)
      throw new QueryError("kiss", `skipped, because of its Kiss-o'-Death in ${options.kod}`);
    const reading = await firstThatListens(allowed, async (endpoint) => {
      const granted = options.nts
        ? await exchangeKeys(endpoint, {
            name: target.host,
            ca: options.ca && readAuthorities(options.ca),
            timeout: options.timeout,
          })
        : undefined;
      return queryEndpoint(granted?.endpoint ?? endpoint, {
        key,
        nts: granted?.session,
        timeout: options.timeout,
      }).catch((error: unknown) => {
        if (error instanceof KissError) history.record(endpoint, error.kiss);
        throw error;
      });
    });
    print(`${readingLine(target.host, reading)}\n`);
    return true;
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    program.warn(`${formatTarget(target)}: ${error.message}`);
    return false;
  }
}

await program.run(async ({ options, operands, trailing = [] }) => {
  const targets = [...operands, ...trailing].map(parseTarget);
  if (targets.length === 0) throw new UsageError("name a server to ask");
  if (options.timeout === 0) throw new UsageError("--timeout must be more than 0");
  const key =
    options.authentication === undefined ? undefined : readKey(options.keyfile, options.authentication);
  const history = new KodHistory(options.kod, program.warn);
  const answered = await Promise.all(targets.map((target) => ask(target, options, key, history)));
  return answered.includes(true) ? 0 : 1;
});
