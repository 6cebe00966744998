import { Program, print, UsageError } from "@ntpkit/command-line";
import type { Claim } from "@ntpkit/engine";
import { medianClaim, truechimers } from "@ntpkit/engine";
import type { Seconds } from "@ntpkit/packet";
import { describeError, printable, toJson } from "@ntpkit/text";
import type { Options } from "./options.js";
import { OPTIONS, parseUrl } from "./options.js";
import { Requester } from "./requester.js";
import { setClock } from "./set-clock.js";
import type { Site } from "./site.js";
import { measureSite } from "./site.js";

/** Nobody keeps a web server's clock as well as we can read it. Sites within twice this agree. */
const LEEWAY: Seconds = 0.5;

const program = new Program<Options>({
  name: "htpdate",
  summary: "Get the time from web servers' Date headers, and set the clock by it.",
  operands: "URL ...",
  operandOffer: "host",
  options: OPTIONS,
  gnuLetters: true,
  notes: "A proxy is named by http_proxy and https_proxy, and passed over for no_proxy.",
});

function vote(sites: readonly Site[]): Site[] {
  const votes = sites.flatMap((site) =>
    site.claim ? [{ site, offset: site.claim.offset, distance: site.claim.distance + LEEWAY }] : [],
  );
  const majority = truechimers(votes).map(({ site }) => site);
  const failure =
    majority.length > 0 ? "it disagrees with the majority" : "there is no majority for its time";
  return sites.map((site) => (site.failure || majority.includes(site) ? site : { ...site, failure }));
}

const claimText = ({ offset, distance }: Claim): string =>
  `${offset < 0 ? "" : "+"}${offset.toFixed(3)} +/- ${(distance + 0.001).toFixed(3)} s`;
const claimJson = (claim: Claim | undefined): object => ({
  offset: claim?.offset ?? null,
  error: claim?.distance ?? null,
});

await program.run(async ({ options, operands, trailing = [] }) => {
  const urls = [...operands, ...trailing].map((text) => parseUrl(text, options.protocol));
  if (urls.length === 0) throw new UsageError("name a web server to ask");
  const requester = new Requester(options);
  const note = options.verbose ? (message: string) => program.warn(printable(message)) : () => {};
  const sites = vote(await Promise.all(urls.map((url) => measureSite(url, requester, options, note))));
  await requester.close();
  const claims = sites.flatMap(({ claim, failure }) => (claim && !failure ? [claim] : []));
  const median = claims.length > 0 ? medianClaim(claims) : undefined;
  for (const { url, claim, failure } of sites) {
    if (failure) program.warn(printable(`${url}: ${claim ? `${claimText(claim)}, but ` : ""}${failure}`));
    else if (claim && !options.json) print(`${claimText(claim)}  ${url}\n`);
  }
  if (median && !options.json) print(`${claimText(median)}  median\n`);
  let [ok, adjusted] = [median !== undefined, false];
  try {
    if (median && options.set && Math.abs(median.offset) * 1000 >= options.threshold) {
      setClock(median.offset, options.command);
      adjusted = true;
    }
  } catch (error) {
    program.warn(describeError(error));
    ok = false;
  }
  const rows = sites.map(({ url, samples, claim, failure = null }) => ({
    url,
    ...claimJson(claim),
    samples,
    failure,
  }));
  if (options.json) print(`${toJson({ schema: 1, ok, ...claimJson(median), adjusted, sites: rows })}\n`);
  else if (ok && options.set)
    print(
      adjusted ? "the clock was set\n" : `the clock is within ${options.threshold} ms, and was left alone\n`,
    );
  return Number(!ok);
});
