import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import { collect, Option, Program, UsageError } from "@ntpkit/command-line";
import { type Report, readReport, type ServedCertificate } from "@ntpkit/health";
import type { Visit } from "@ntpkit/ntp-client";
import { asQueryError, QueryError, resolveWithin, visitDaemon } from "@ntpkit/ntp-client";
import type { Seconds, Target } from "@ntpkit/packet";
import { formatEndpoint, parseEndpoint, parseTarget, TargetError } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import type { AskingOptions } from "../asking.js";
import { askingOptions, onlyTarget, visitOf, widenThreadPool } from "../asking.js";
import { readHostList } from "../host-list.js";
import type { Allowance } from "./allow-list.js";
import { parseAllowance } from "./allow-list.js";
import { CertificateCache } from "./certificate-cache.js";
import { metricsOf } from "./metrics.js";

interface Options extends AskingOptions {
  readonly listen: string;
  readonly allow?: readonly string[];
  readonly allowFile?: readonly string[];
}

interface Page {
  readonly status: number;
  readonly body: string;
  readonly type?: string;
}

const MOST_SCRAPES = 512;
const MOST_CONNECTIONS = 8192;

const program = new Program<Options>({
  name: "ntpkit exporter",
  summary:
    "Serve a daemon's metrics for Prometheus at /metrics, and those of allowed hosts at /probe?target=HOST.",
  operands: "[host[:port]]",
  operandOffer: "host",
  options: [
    new Option("-l, --listen <address:port>", "where to listen; port 0 takes a free one").default(
      "127.0.0.1:9559",
    ),
    new Option("--allow <host>", "a host or subnet that /probe may ask; may be repeated")
      .offers("host")
      .argParser(collect),
    new Option("--allow-file <file>", "a file of those").offers("file").argParser(collect),
    ...askingOptions(),
  ],
});

function pages(
  own: Target,
  allowances: readonly Allowance[],
  visit: Visit,
): (request: IncomingMessage) => Promise<Page> {
  const cache = new CertificateCache();
  let scrapes = 0;

  async function ask(
    target: Target,
    timeout: Seconds,
  ): Promise<{ state?: Report; certificates?: ServedCertificate[] }> {
    const endpoints = await resolveWithin(target, { ...visit, timeout }).catch(asQueryError);
    if (endpoints instanceof QueryError) return {};
    const state = await visitDaemon(endpoints, { ...visit, timeout }, readReport).catch(asQueryError);
    return state instanceof QueryError
      ? {}
      : { state, certificates: await cache.of(state, endpoints, timeout / 4) };
  }

  async function scrape(target: Target, { headers }: IncomingMessage): Promise<Page> {
    if (scrapes >= MOST_SCRAPES) return { status: 503, body: "too many scrapes are under way\n" };
    // A dead daemon must show as ntp_up 0 before Prometheus gives up on us.
    const timeout = Math.min(
      visit.timeout,
      Math.abs(0.7 * Number(headers["x-prometheus-scrape-timeout-seconds"])) || visit.timeout,
    );
    const start = monotonicTime();
    scrapes += 1;
    const { state, certificates = [] } = await ask(target, timeout).finally(() => {
      scrapes -= 1;
    });
    const registry = metricsOf(state, certificates, monotonicTime() - start);
    return { status: 200, body: await registry.metrics(), type: registry.contentType };
  }

  return async (request) => {
    const [path, search] = (request.url ?? "").split("?");
    if (request.method !== "GET" && request.method !== "HEAD")
      return { status: 405, body: "only GET is served\n" };
    if (path === "/metrics") return scrape(own, request);
    if (path !== "/probe")
      return {
        status: path === "/" ? 200 : 404,
        body: "ntpkit exporter: see /metrics and /probe?target=HOST\n",
      };
    const target = parseTarget(new URLSearchParams(search).get("target") ?? "");
    return allowances.some((allows) => allows(target))
      ? scrape(target, request)
      : { status: 403, body: "that target is not on the --allow list\n" };
  };
}

function failurePage(error: unknown): Page {
  if (error instanceof TargetError)
    return { status: 400, body: "target must be host, host:port or [IPv6]:port\n" };
  program.warn(describeError(error));
  return { status: 500, body: "the exporter failed; see its log\n" };
}

await program.run(async ({ options, operands }) => {
  const local = /:\d+$/.test(options.listen) && parseEndpoint(options.listen.replace(/^:(?=\d+$)/, "[::]:"));
  if (!local) throw new UsageError("--listen needs an address and a port, such as 127.0.0.1:9559");
  const allowances = [
    ...(options.allow ?? []).map(parseAllowance),
    ...(options.allowFile ?? []).flatMap((file) => readHostList(file, parseAllowance)),
  ];
  const pageFor = pages(onlyTarget(operands), allowances, visitOf(options));
  widenThreadPool();
  const server = createServer(
    { requestTimeout: 10_000, headersTimeout: 10_000 },
    async (request, response) => {
      const { status, body, type = "text/plain; charset=utf-8" } = await pageFor(request).catch(failurePage);
      response.writeHead(status, { "content-type": type, "x-content-type-options": "nosniff" }).end(body);
    },
  );
  server.maxConnections = MOST_CONNECTIONS;
  await once(server.listen(local.port, local.address), "listening").catch((error: unknown) => {
    throw new Error(`cannot listen on ${formatEndpoint(local)}: ${describeError(error)}`);
  });
  program.warn(
    `listening on ${formatEndpoint({ ...local, port: (server.address() as { port: number }).port })}`,
  );
  await Promise.race([once(process, "SIGTERM"), once(process, "SIGINT")]);
  server.close().closeAllConnections();
  return 0;
});
