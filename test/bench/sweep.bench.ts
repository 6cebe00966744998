import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { peer } from "../lab/lab.js";
import { bin, run, scratch, until } from "../support/process.js";
import { measured, report } from "./report.js";

const TIMEOUT = 2;

test("sweep", async () => {
  const { path, write } = scratch();
  // Each daemon has a network of its own, behind one end of a veth pair: 10.1.N.2.
  const conf = write("ntp.conf", "tos orphan 1 orphanwait 1\ninterface listen all\n");
  const script = `for n in $(seq 225); do
      ip netns add s$n; ip link add v$n type veth peer name eth0 netns s$n
      ip addr add 10.1.$n.1/24 dev v$n; ip link set v$n up; ip -n s$n link set eth0 up
      for a in $(seq 2 11); do echo "addr add 10.1.$n.$a/24 dev eth0"; done | ip -n s$n -batch -
      ip netns exec s$n ${peer("classic-ntpd")} -4 -c ${conf} -l /dev/null
    done
    ip link add void type veth peer name void2; ip link set void arp off up; ip link set void2 up; ip addr add 10.2.0.1/16 dev void`;
  await run("sh", ["-c", `(${script}) >${path("log")} 2>&1`]);
  // The usual table of neighbours holds 1,024, for all networks together.
  await run("sh", [
    "-c",
    `for n in $(seq 225); do for a in $(seq 2 11); do
      echo "neigh replace 10.1.$n.$a dev v$n lladdr ff:ff:ff:ff:ff:ff"; done; done | ip -batch -`,
  ]);
  const hosts = (copies) =>
    Array.from({ length: 250 * copies }, (_, index) => {
      const [n, copy] = [index % 250, Math.floor(index / 250) + 2];
      return n % 10 === 9 ? `10.2.${n}.${copy}` : `10.1.${n - Math.floor(n / 10) + 1}.${copy}`;
    });
  const sweep = (copies) =>
    measured(bin("ntpkit"), [
      "sweep",
      "--csv",
      "-t",
      `${TIMEOUT}`,
      "-f",
      write("hosts", hosts(copies).join("\n")),
    ]);
  const isWhole = ({ stdout }, copies) => stdout.match(/,synchronised,/g)?.length === 225 * copies;
  await until(
    async () => isWhole(await sweep(1), 1),
    () => `the daemons:\n${readFileSync(path("log"), "utf8").slice(0, 500)}`,
  );
  const [few, many] = [await sweep(1), await sweep(10)];
  expect([isWhole(few, 1), isWhole(many, 10)]).toEqual([true, true]);
  // Classic ntpq tries twice.
  const loop = await measured("sh", [
    "-c",
    `for host; do ${peer("classic-ntpq")} -n -c "timeout ${TIMEOUT * 500}" -c rv $host; done`,
    "sh",
    ...hosts(1),
  ]);
  report(`sweep of 250, with a timeout of ${TIMEOUT} s`, "s", few.seconds, {
    "a loop over classic ntpq": loop.seconds,
  });
  report("sweep of 2,500", "s", many.seconds, { "of 250": few.seconds });
  report("its peak memory", "MB", many.megabytes, { "of 250": few.megabytes });
});
