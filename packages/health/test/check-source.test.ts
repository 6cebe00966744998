import { expect, test } from "vitest";
import { toPeer } from "../../ntp-client/src/mode6/peer.js";
import { checkDaemon, checkSource, explainWait } from "../src/index.js";

const SELECTIONS = ["reject", "falsetick", "excess", "outlier", "candidate", "backup", "sys.peer"];

/** A source from its mode 6 variables, in the units of ntpq. */
function source({ selection = "reject", ...values } = {}) {
  const all = { srcadr: "192.0.2.1", hmode: 3, stratum: 2, reach: "0xff", dispersion: 1, ...values };
  const variables = Object.entries(all).map(([name, value]) => ({ name, value: `${value}` }));
  const authEnabled = values.keyid ? 0x4000 : 0;
  return toPeer({
    association: 1,
    status: 0x8000 | authEnabled | (SELECTIONS.indexOf(selection) << 8),
    variables,
  });
}
const silent = (values) => ({ reach: "0x0", ...values });
const clock = (clockfault, detail = "", values = {}) => ({
  srcadr: "127.127.20.0",
  clockfault,
  clockerror: `"${detail}"`,
  ...values,
});

// biome-ignore format: a table
const CASES = [
  ["ntpd", silent({ flash: "0x1610", keyid: 1 }), "key-mismatch", /a key does not match.*trustedkey/],
  ["ntpsec", silent({ flash: "0x1610", keyid: 0 }), "key-mismatch", /has no key.*notrust.*"restrict 192\.0\.2\.1 nomodify noquery"/],
  ["ntpd", silent({ flash: "0x1620" }), "source-unsynchronised", /or tos floor or tos ceiling/],
  ["ntpd", silent({ flash: "0x1640" }), "bad-replies", /16 s or more/],
  ["ntpd", silent({ flash: "0x1680" }), "autokey-failed", /Autokey/],
  ["ntpd", silent({ flash: "0x1700" }), "autokey-failed", /Autokey/],
  ["ntpd", silent({ flash: "0x1608", refid: "RSTR" }), "denied", /denies/],
  ["ntpd", silent({ flash: "0x1602" }), "cause-unknown", /no usable reply/],
  ["ntpd", { refid: "RATE" }, "rate-limited", /RATE/],
  ["ntpd", { flash: "0x200", stratum: 15 }, "source-stratum", /stratum 15.*tos ceiling/],
  ["ntpd", { flash: "0x200", stratum: 0, srcadr: "127.127.20.0" }, "source-unsynchronised", /not synchronised/],
  ["ntpd", { flash: "0x400", rootdisp: 10000 }, "source-distant", /10\.000 s/],
  ["ntpd", { flash: "0x400", rootdelay: 4000 }, "source-distant", /root distance/],
  ["ntpd", { flash: "0x800" }, "timing-loop", /from this host/],
  ["ntpd", { flash: "0x1000" }, "noselect", /noselect/],
  ["ntpd", { flash: "0x1000", rootdisp: 10000 }, "noselect", /noselect/],
  ["ntpd", { stratum: 9 }, "orphan-stratum", /tos orphan/],
  ["ntpd", { selection: "falsetick" }, "falseticker", /falseticker/],
  ["ntpsec", silent({ flash: "0x3600" }), "source-delayed", /tos maxdist/],
  ["ntpkit", { flash: "0x20" }, "source-unsynchronised", /answers, but is not synchronised/],
  ["ntpkit", clock("no-device", "/dev/gps0: permission denied"), "silent-clock", /cannot open its device: \/dev\/gps0.*usermod/],
  ["ntpkit", clock("no-device", "connection refused", { srcadr: "127.127.46.0" }), "silent-clock", /Start gpsd/],
  ["ntpkit", clock("no-device", "/dev/pps0: no such file", { srcadr: "127.127.22.0" }), "silent-clock", /dtoverlay=pps-gpio/],
  ["ntpkit", clock("no-device", "/dev/ptp0: no such file", { srcadr: "127.127.47.0" }), "silent-clock", /modprobe ptp_kvm/],
  ["ntpkit", clock("no-device", "/dev/ptp0: permission denied", { srcadr: "127.127.47.0" }), "silent-clock", /udev rules/],
  ["ntpkit", clock("no-data", "", { reach: "0x0" }), "silent-clock", /gives no readings\. .*wiring/],
  ["ntpkit", clock("bad-data", "\x1b[2J", { reach: "0x0" }), "silent-clock", /malformed data: [ -~]+$/],
  ["ntpkit", clock("old-data", "", { reach: "0x4" }), "silent-clock", /too old/],
  ["ntpkit", clock("no-fix"), "silent-clock", /has no fix.*antenna/],
  ["ntpkit", clock("wrong-era"), "silent-clock", /1024-week.*firmware/],
  ["ntpkit", clock("bad-time", "", { srcadr: "127.127.28.0" }), "silent-clock", /flag1 1/],
  ["ntpkit", clock("no-pulse"), "unusable-pulse", /no pulses.*ppstest/],
  ["ntpkit", clock("unnumbered-pulse"), "unusable-pulse", /which second/],
  ["ntpkit", { heldback: "waiting" }, "held-back", /authselectmode/],
  ["chrony", { flash: "0x20", tests: "111 101 0000", selstate: "M" }, "source-unsynchronised", /answers, but/],
  ["chrony", { flash: "0x20", refid: "DENY" }, "denied", /denies/],
  ["chrony", { flash: "0x40", tests: "111 110 0000" }, "bad-replies", /16 s or more/],
  ["chrony", silent({ flash: "0x1010" }), "key-mismatch", /chronyc rekey/],
  ["chrony", { tests: "111 111 0111", selstate: "M" }, "source-delayed", /maxdelay/],
  ["chrony", { selstate: "N" }, "noselect", /noselect/],
  ["chrony", { selstate: "N", heldback: "excluded" }, "held-back", /authselectmode excludes/],
  ["chrony", { selstate: "s" }, "source-unsynchronised", /not synchronised/],
  ["chrony", { selstate: "r" }, "source-stratum", /maxstratum/],
  ["chrony", { selstate: "d" }, "source-distant", /root distance/],
  ["chrony", { selstate: "~" }, "source-jittery", /maxjitter/],
  ["chrony", { selstate: "O" }, "orphan-stratum", /local directive/],
  ["chrony", silent({ selstate: "S" }), "cause-unknown", /chronyc online/],
  ["chrony", { selstate: "x", selection: "falsetick" }, "falseticker", /falseticker/],
];

test.for(CASES)("a source of %s with %j is %s", ([implementation, values, code, text]) => {
  const peer = source(values);
  const finding = checkSource(peer, { implementation, peers: [peer] });
  expect(finding?.code).toBe(code);
  expect(`${finding.message}. ${finding.advice}`).toMatch(text);
});

test.for([
  ["ntpd", { flash: "0x1600", reach: "0x1", dispersion: 7937 }],
  ["ntpd", { flash: "0x400", reach: "0x7", dispersion: 1937 }],
  ["ntpd", { flash: "0x1", selection: "sys.peer" }],
  ["ntpd", { srcadr: "127.127.22.0", stratum: 0 }],
  ["ntpsec", { flash: "0x2000", selection: "candidate" }],
  ["ntpkit", clock("bad-data")],
  ["chrony", {}],
  ["chrony", { tests: "111 111 1101", selstate: "+", selection: "candidate" }],
  ["chrony", { tests: "111 111 0000", selstate: "M" }],
  ...[..."MwT"].map((selstate) => ["chrony", { selstate }]),
  ...[..."WPUD"].map((selstate) => ["chrony", { selstate, selection: "outlier" }]),
])("a source of %s with %j has no fault", ([implementation, values]) => {
  const peer = source(values);
  expect(checkSource(peer, { implementation, peers: [peer] })).toBeUndefined();
});

const waiting = { selstate: "W", selection: "outlier" };
test.for([
  ["chrony", [waiting, silent({ selrequired: "authselectmode" })], /^no authenticated source/],
  ["chrony", [waiting, silent({ selrequired: "require" })], /^no source with the require option/],
  ["chrony", [waiting, { ...waiting, selrequired: "authselectmode" }], /fewer than minsources/],
  ["chrony", [{ selection: "outlier" }], /authenticated or required source, or for minsources/],
  ["ntpsec", [{ selection: "candidate" }], /has selected none/],
])("%s selects none of %j", ([implementation, sources, message]) => {
  expect(explainWait({ implementation, peers: sources.map(source) })?.message).toMatch(message);
});

test.for([
  ["chrony", /chronyc makestep/],
  ["ntpd", /restart the daemon with -g/],
])("the advice for a large offset gives the command of %s", ([implementation, advice]) => {
  const peers = [source({ selection: "sys.peer" })];
  const report = { implementation, leap: "none", reference: "server", peer: 1, offset: 9, values: {}, peers };
  expect(checkDaemon(report, 0)[0].advice).toMatch(advice);
});
