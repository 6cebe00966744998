import { expect, test } from "vitest";
import { layOutPeers } from "../src/format/peers.js";

test.each([
  ["INIT", "mobilize", 0, "unreachable"],
  ["RATE", "unreachable", 0, "rate-limited"],
  ["INIT", "rate_exceeded", 0, "rate-limited"],
  ["DENY", "unreachable", 0, "denied"],
  ["RSTR", "unreachable", 0, "denied"],
  ["INIT", "access_denied", 0, "denied"],
])("the state of refid %s, last event %s and reach %i is %s", (referenceId, lastEvent, reach, state) => {
  const peer = {
    configuredName: "a.example",
    type: "server",
    referenceId,
    reach,
    status: { selection: "reject", lastEvent },
    flash: [],
    poll: 64,
    offset: 0,
    dispersion: 0,
  };
  const lines = layOutPeers({ style: "refid", peers: [peer], now: 0 }, 200);
  const printed = JSON.stringify(lines).replace(new RegExp(`(.*)${lastEvent}`), "$1");
  expect(printed.match(/unreachable|rate-limited|denied/g)).toEqual([state]);
});
