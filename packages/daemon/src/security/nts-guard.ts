import type { Source } from "@ntpkit/engine";
import { exchangeKeys } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import type { State } from "../state.js";
import type { Guard } from "./guard.js";

/** RFC 8915 section 4.2 asks for a growing wait after a failed key exchange. */
const FIRST_RETRY: Seconds = 10;
const LONGEST_RETRY: Seconds = 3600;
const LONGEST_FAULT = 160;

/** `name` is what the certificate must bear. */
export function ntsGuard(state: State, source: Source, name: string, ca: string | undefined): Guard {
  const {
    log,
    counters: { nts: counters },
  } = state;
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
        ca: state.nts.authorities(ca),
        family: state.options.family,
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
