import type { Source } from "@ntpkit/engine";
import { exchangeKeys } from "@ntpkit/ntp-client";
import type { Family, Seconds } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import type { Counters } from "../counters.js";
import type { Log } from "../log.js";
import type { Files } from "../settings/files.js";
import type { Settings, SourceLine } from "../settings/settings.js";
import type { Guard } from "../sources/guard.js";

export interface NtsClientNeeds {
  readonly files: Pick<Files, "latestAuthorities">;
  readonly family: Family | undefined;
  readonly counters: Counters["nts"];
  readonly log: Pick<Log, "complain">;
}

/** RFC 8915 section 4.2 asks for a growing wait after a failed key exchange. */
const FIRST_RETRY: Seconds = 10;
const LONGEST_RETRY: Seconds = 3600;
const LONGEST_FAULT = 160;

/** `name` is what the certificate must bear. */
function ntsGuard(
  { files, family, counters, log }: NtsClientNeeds,
  source: Source,
  name: string,
  ca: string | undefined,
): Guard {
  let granted: Awaited<ReturnType<typeof exchangeKeys>> | undefined;
  let [wait, notBefore] = [FIRST_RETRY, 0];
  let lastFault: string | undefined;

  function complain(fault?: string): void {
    lastFault = fault;
    log.complain(`nts ${source.id}`, fault && `${name}: ${fault}`);
  }

  async function exchange(): Promise<void> {
    notBefore = Number.POSITIVE_INFINITY;
    try {
      granted = await exchangeKeys(source.spec.endpoint, {
        name,
        ca: ca && files.latestAuthorities(ca),
        family,
      });
      counters.exchanges += 1;
    } catch (error) {
      counters.failedExchanges += 1;
      source.condition = "NTS";
      complain(describeError(error).replace(/, which reads .*/, ""));
    }
    [notBefore, wait] = [monotonicTime() + wait, Math.min(1.5 * wait, LONGEST_RETRY)];
  }

  return {
    async prepare() {
      if (!granted?.session.cookies && monotonicTime() >= notBefore) await exchange();
      return granted?.session.cookies ? granted.endpoint : undefined;
    },
    seal(header) {
      counters.requests += 1;
      return granted?.session.seal(header);
    },
    check(reply, { data }) {
      const fault = granted ? granted.session.fault(reply, data) : "there is no session";
      counters[fault ? "badReplies" : "goodReplies"] += 1;
      complain(fault);
      if (!fault) wait = FIRST_RETRY;
      return fault ? "invalid" : "valid";
    },
    variables: () => ({
      ntscookies: granted?.session.cookies ?? 0,
      ntsfault: lastFault?.slice(0, LONGEST_FAULT),
      ...(granted && { srcadr: granted.endpoint.address, srcport: granted.endpoint.port }),
    }),
  };
}

/** Secures the sources whose lines say `nts`. */
export class NtsClient {
  #usualAuthorities: string | undefined;

  constructor(private readonly needs: NtsClientNeeds) {}

  configure({ nts }: Pick<Settings, "nts">): void {
    this.#usualAuthorities = nts.options.ca;
  }

  guard({ statement: { host, options } }: SourceLine, source: Source): Guard | undefined {
    return options.nts && ntsGuard(this.needs, source, host.host, options.ca ?? this.#usualAuthorities);
  }
}
