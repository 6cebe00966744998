import { test } from "vitest";
import { inGuest, labelled, measureFunction } from "../lab/guest.js";
import { startServer } from "../lab/lab.js";
import { median, report } from "./report.js";

test("setting a clock that is 300 s wrong", async () => {
  const servers = await Promise.all([1, 2, 3].map(() => startServer("chrony")));
  const output = await inGuest(
    100,
    `${measureFunction(servers[0].address)}
     timed() { kernel-clock step 300; read -r a _ </proc/uptime; "\${@:2}" >/dev/null 2>&1; read -r b _ </proc/uptime; echo "$1 [$a, $b]"; }
     boot() { ntpd -n -g -c ntp.conf & ntp-wait; }
     detached() { ntpd -g -c ntp.conf -p pid -l log; ntp-wait; }
     for round in 1 2 3; do
       timed chrony chronyd -q -u root -f $PWD/ntp.conf
       timed quit ntpd -gq -c ntp.conf; measure
       timed boot boot; kill $!; wait
       timed detached detached; kill $(cat pid); while [ -e pid ]; do sleep 0.1; done
     done`,
    { "ntp.conf": servers.map(({ address }) => `server ${address} iburst\n`).join("") },
  );
  const took = (label) => median(labelled(output, label).map(([start, end]) => end - start));
  report("ntpd -gq", "s", took("quit"), { "chronyd -q": took("chrony") });
  report("clock error after it", "ms", 1000 * median(labelled(output, "offset").map(Math.abs)));
  report("ntpd -ng and ntp-wait", "s", took("boot"), { "ntpd -gq": took("quit") });
  report("ntpd -g, then ntp-wait", "s", took("detached"), { "ntpd -gq": took("quit") });
});
