import { beforeAll, test } from "vitest";
import { APPLICATION, bootGuest, UNITS } from "../lab/boot.js";
import { startServer } from "../lab/lab.js";

// The shipped units under a real systemd, on a machine with no /etc/hosts whose clock starts in 2020.

const YEAR = new Date().getUTCFullYear();

const REPORT = `cat /started
echo "the wait is $(systemctl is-active ntpkit-wait)"
journalctl -q --no-hostname -u ntpkit-wait -u ntpkit-ntpd
`;

function boot(n, enabled, files, report = "") {
  const all = {
    [`${UNITS}/application.service`]: APPLICATION,
    "etc/sysusers.d/ntp.conf": "u ntp -",
    "report.sh": REPORT + report,
    ...files,
  };
  return bootGuest(n, all, ["application", "ntpkit-wait", ...enabled]);
}

let servers;
beforeAll(async () => {
  const started = await Promise.all([1, 2, 3].map(() => startServer("chrony")));
  servers = started.map(({ address }) => `server ${address} iburst\n`).join("");
});

/** Imitates gpsd: creates SHM unit 0, readable only by root, and writes a sample each second. */
const RECEIVER = `$id = shmget(0x4e545030, 96, 01600);
for (;;) { shmwrite($id, pack("iiqixxxxqiiiii", 0, 0, time, 0, time, 0, 0, -1, 0, 1), 0, 96); sleep 1 }`;

test.concurrent("with ntpkit's daemon, a unit after time-sync.target starts in the right year", async ({
  expect,
}) => {
  const report = await boot(
    110,
    ["ntpkit-ntpd", "receiver"],
    {
      "etc/ntp.conf": `${servers}server 127.127.28.0 minpoll 3 noselect\ndriftfile /var/lib/ntp/ntp.drift
        refclock nmea unit 0 path /dev/usb\nrefclock nmea unit 1 path /dev/private\nrefclock nmea unit 2 path /dev/other`,
      "etc/sysusers.d/serial.conf": "m ntp dialout",
      "receiver.pl": RECEIVER,
      [`${UNITS}/receiver.service`]:
        "[Unit]\nBefore=ntpkit-ntpd.service\n[Service]\nExecStart=perl /receiver.pl",
    },
    // The devices appear late. Only the first is a serial port that the user may read, though it has no driver.
    `mknod -m 660 /dev/usb c 188 0; chgrp dialout /dev/usb; mknod -m 600 /dev/private c 188 1; mknod -m 666 /dev/other c 240 0
     cp /etc/ntp.conf /good; echo server 192.0.2.250 key 9 >>/etc/ntp.conf; systemctl reload ntpkit-ntpd || echo refused
     cp /good /etc/ntp.conf; echo server 192.0.2.251 >>/etc/ntp.conf; systemctl reload ntpkit-ntpd && echo reloaded
     ntpq -pn | grep -o '192.0.2.25.'
     for try in $(seq 30); do ntpq -pn | grep -E '^ 127.127.28.0.* 8 +[1-7]' && break; sleep 2; done
     ipcs -m; ntpq -n -c why | tr -s " \\n" " "; echo
     systemctl kill --kill-whom=main -s KILL ntpkit-ntpd
     for try in $(seq 30); do journalctl -qu ntpkit-ntpd | grep "rate was" && break; sleep 2; done`,
  );
  expect(report).toContain(`the application started in ${YEAR}\n`);
  expect(report).toMatch(/ ntpd\[\d+\]: stepped the clock by \+\d{9}\./);
  expect(report).not.toContain(" env[");
  expect(report).toMatch(/ntpd: the clock's rate was .* ppm, and is /);
  expect(report).toContain("\nrefused\nreloaded\n192.0.2.251\n");
  expect(report).toMatch(/^ 127\.127\.28\.0 .*\n0x4e545030 +\d+ +root +600 /ms);
  expect(report).toMatch(/\/dev\/usb\W+no such device/i);
  expect(report).toMatch(/\/dev\/private\W+permission denied.*usermod/i);
  expect(report).toMatch(/\/dev\/other\W+operation not permitted.*DeviceAllow/i);
});

test.concurrent("with chrony on cmdport 0, the unit starts in the right year, and no socket is left behind", async ({
  expect,
}) => {
  const report = await boot(
    111,
    ["chrony"],
    { "etc/chrony/chrony.conf": `${servers}cmdport 0\nmakestep 1 3`, "etc/default/chrony": "" },
    "echo files: $(ls /run/chrony)",
  );
  expect(report).toContain(`the application started in ${YEAR}\nthe wait is active\n`);
  expect(report).toContain("files: chronyd.pid chronyd.sock\n");
});

test.concurrent("with dead servers and a local fallback, a unit that requires ntpkit-wait does not start", async ({
  expect,
}) => {
  const report = await boot(112, ["ntpkit-ntpd"], {
    "etc/ntp.conf": "server 192.0.2.250 iburst\nserver time.example iburst\ntos orphan 5 orphanwait 1",
    [`${UNITS}/ntpkit-wait.service.d/sooner.conf`]:
      "[Service]\nExecStart=\nExecStart=/usr/bin/env ntp-wait --timeout 10",
  });
  expect(report).toContain("/started: No such file or directory\nthe wait is failed\n");
  expect(report).toMatch(/^Jan 01 .* ntp-wait\[\d+\]: .*follows only its own clock.*time\.example/m);
});
