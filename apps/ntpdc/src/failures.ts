import type { Failure } from "@ntpkit/interpreter";
import { ErrorCode, REQUESTS, type RequestName } from "@ntpkit/mode7";
import { asQueryError, Mode7Error, QueryError, readClockState, withDaemon } from "@ntpkit/ntp-client";
import { explainCommonFailure } from "@ntpkit/query-console";
import type { Session } from "./session.js";

/** The ntpq command that shows the same information, or makes the same change. */
// biome-ignore format: a table
const NTPQ_EQUIVALENTS: Readonly<Record<RequestName, string>> = {
  listPeers: "lpeers", peerSummaries: "peers", peers: "rv &N", peerStats: "pstats &N", system: "sysinfo",
  systemStats: "sysstats", ioStats: "iostats", memoryStats: "associations", loop: "rv", timerStats: "timerstats",
  addPeer: ":config server …", removePeers: ":config unpeer …", enable: ":config enable …", disable: ":config disable …",
  restrictions: "reslist", restrict: ":config restrict …", unrestrict: ":config unrestrict …",
  deleteRestriction: ":config unrestrict …", clients: "mrulist", clientsAndLocals: "mrulist", reset: ":config reset …",
  resetPeers: ":config reset allpeers", readKeys: "authinfo", trustKeys: ":config trustedkey …",
  untrustKeys: ":config untrustedkey …", authStats: "authinfo", traps: "saveconfig FILE", addTrap: ":config trap …",
  clearTrap: ":config untrap …", requestKey: ":config requestkey …", controlKey: ":config controlkey …",
  controlStats: "sysstats", clocks: "clockvar", clockDebug: "clockvar", fudge: ":config fudge …", kernel: "kerninfo",
  interfaces: "ifstats", reloadInterfaces: "ifstats",
};

/** The requests for features that NTPsec has removed. */
const ABSENT_FROM_NTPSEC: readonly RequestName[] = [
  "traps",
  "addTrap",
  "clearTrap",
  "requestKey",
  "untrustKeys",
];

// biome-ignore format: a table
const CHRONYC_EQUIVALENTS: Readonly<Partial<Record<RequestName, string>>> = {
  listPeers: "sources", peerSummaries: "sources", peers: "ntpdata", peerStats: "ntpdata", system: "tracking",
  loop: "tracking", kernel: "tracking", systemStats: "serverstats", ioStats: "serverstats", clients: "clients",
  clientsAndLocals: "clients", addPeer: "add server …", removePeers: "delete …", readKeys: "rekey", authStats: "authdata",
};

/** The JSON error code and the message. The wording is classic ntpdc's, which scripts match. */
const REJECTIONS: Readonly<Record<number, readonly [code: string, message: string]>> = {
  [ErrorCode.implementation]: ["rejected", "Server implementation incompatible with our own"],
  [ErrorCode.request]: ["rejected", "Server doesn't implement this request"],
  [ErrorCode.format]: ["rejected", "Server reports a format error in the received packet (shouldn't happen)"],
  [ErrorCode.noData]: ["not-found", "Server reports data not found"],
  [ErrorCode.permission]: ["permission", "Permission denied"],
};

const isChange = (name: RequestName | undefined): boolean =>
  name !== undefined && REQUESTS[name].isSigned && name !== "interfaces" && name !== "reloadInterfaces";

/** Asks the daemon what it is, as ntpq would. Returns undefined if it does not answer that either. */
async function identifyDaemon({ endpoints, timeout }: Session): Promise<string | undefined> {
  const state = await withDaemon(endpoints, { timeout: Math.min(timeout, 1) }, readClockState).catch(
    asQueryError,
  );
  return state instanceof QueryError ? undefined : state.implementation;
}

function explainMissingMode7(implementation: string | undefined, request: RequestName): string {
  const useNtpq = `use ntpq -c "${NTPQ_EQUIVALENTS[request]}"`;
  switch (implementation) {
    case undefined:
      return "it refuses queries from this address, even ntpq's, or it is chrony, which has no mode 7; run ntpq on that host";
    case "chrony":
      return `it is chrony, which has no mode 7; use ${["chronyc", CHRONYC_EQUIVALENTS[request] ?? []].flat().join(" ")}`;
    case "ntpsec":
      return `it is NTPsec, which has no mode 7; ${ABSENT_FROM_NTPSEC.includes(request) ? "it lacks this feature too" : useNtpq}`;
    default:
      return `mode 7 is off (it needs "enable mode7"); ${useNtpq}`;
  }
}

export async function explainFailure(error: unknown, session: Session): Promise<Failure | undefined> {
  const request = session.lastRequest ?? "system";
  const ntpqCommand = NTPQ_EQUIVALENTS[request];
  const advice = `use ntpq -c "${ntpqCommand}"`;
  // A chronyd that serves no clients leaves the NTP port closed.
  if (
    error instanceof QueryError &&
    error.code === "refused" &&
    (await identifyDaemon(session)) === "chrony"
  ) {
    const message = `no answer from ${session.hostName}: ${explainMissingMode7("chrony", request)}`;
    return { code: error.code, message, text: `ntpdc: read: Connection refused\nntpdc: ${message}` };
  }
  if (!(error instanceof Mode7Error)) {
    const explainSilence = async (): Promise<string> =>
      explainMissingMode7(await identifyDaemon(session), request);
    return explainCommonFailure(error, session, { name: "ntpdc", prefix: "", explainSilence });
  }
  const [code, message] = REJECTIONS[error.errorCode] ?? [
    "rejected",
    `Server returns unknown error code ${error.errorCode}`,
  ];
  const hints = [
    ...(code === "permission"
      ? [
          `check that the key is the daemon's requestkey and is trusted, that "restrict nomodify" does not apply, and that the two clocks are within 10 s (see "help delay")`,
          ...session.credentials.adviseOnKeyType(),
        ]
      : []),
    ...(error.errorCode === ErrorCode.request && isChange(session.lastRequest)
      ? [
          "nothing has changed; ntpkit's ntpd gives this reply to a change that would have no effect, and logs the reason",
        ]
      : []),
    ...(ntpqCommand === "mrulist" ? [`daemons since 4.2.7p26 refuse monlist; ${advice}`] : []),
  ];
  if (code === "permission") session.credentials.forgetPromptedPassword();
  return { code, message, text: [`***${message}`, ...hints.map((hint) => `ntpdc: ${hint}`)].join("\n") };
}
