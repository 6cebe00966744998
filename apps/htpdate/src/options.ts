import { InvalidArgumentError, integerOption, Option, UsageError } from "@ntpkit/command-line";

export interface Options {
  readonly count: number;
  readonly command?: string;
  readonly http2?: boolean;
  readonly interval: number;
  readonly insecure?: boolean;
  readonly method: string;
  readonly protocol: string;
  readonly retry: number;
  readonly redirect?: boolean;
  readonly set?: boolean;
  readonly threshold: number;
  readonly timeout: number;
  readonly userAgent?: string;
  readonly verbose?: boolean;
  readonly json?: boolean;
}

const LONGEST_MS = 2 ** 31 - 1;

function matching(pattern: RegExp, advice: string): (text: string) => string {
  return (text) => {
    if (!pattern.test(text)) throw new InvalidArgumentError(advice);
    return text;
  };
}

export const OPTIONS: readonly Option[] = [
  new Option("-c, --count <n>", "requests for each URL; each halves the error")
    .argParser(integerOption(1, 1000))
    .default(4),
  new Option(
    "-C, --command <format>",
    "set the clock with this command, written as a Day.js format of the time in UTC",
  ),
  new Option("--http2", "use HTTP/2 where the server offers it"),
  new Option("-i, --interval <ms>", "the least time between requests")
    .argParser(integerOption(0, LONGEST_MS))
    .default(500),
  new Option("-k, --insecure", "do not check certificates"),
  new Option("-m, --method <method>", "the HTTP method")
    .offers(["HEAD", "GET", "OPTIONS"])
    .argParser(matching(/^[a-z]+$/i, "It must be a word, such as GET."))
    .default("HEAD"),
  new Option("-p, --protocol <protocol>", "for a URL that names none")
    .choices(["http", "https"])
    .default("https"),
  new Option("-r, --retry <n>", "how often to repeat a request that fails")
    .argParser(integerOption(0, 100))
    .default(0),
  new Option("-R, --redirect", "follow redirects"),
  new Option("-s, --set", "set the clock, if it is off by the threshold or more"),
  new Option("-t, --threshold <ms>", "that threshold")
    .argParser(integerOption(0, Number.MAX_SAFE_INTEGER))
    .default(1500),
  new Option("-T, --timeout <ms>", "how long a request may take")
    .argParser(integerOption(1, LONGEST_MS))
    .default(6000),
  new Option("-u, --user-agent <text>", "the User-Agent header").argParser(
    matching(/^[ -~]*$/, "It must be printable ASCII."),
  ),
  new Option("-v, --verbose", "show each request"),
  new Option("--json", "print the outcome as JSON"),
];

/** Without its password, query and fragment, which may be secret. */
export const shownUrl = ({ origin, pathname }: URL): string => origin + pathname.replace(/^\/$/, "");

export function parseUrl(text: string, protocol: string): URL {
  const whole = /^[a-z][a-z\d+.-]*:\/\//i.test(text) ? text : `${protocol}://${text}`;
  if (!URL.canParse(whole) || !/^https?:/i.test(whole))
    throw new UsageError(`"${text.replace(/(?<![^/])[^/]*@/, "")}" is not an http or https URL`);
  return new URL(whole);
}
