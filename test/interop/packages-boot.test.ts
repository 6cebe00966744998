import { beforeAll, test, vi } from "vitest";
import { UNITS } from "../lab/boot.js";
import { startServer } from "../lab/lab.js";
import { boots, packagePath, version } from "../lab/packages.js";
import { ours, run, scratch } from "../support/process.js";

// The Debian packages, installed by apt under a real systemd with no Node.js. Each boot starts in 2020.

const YEAR = new Date().getUTCFullYear();
const KEY = "0123456789abcdef0123456789abcdef";
const debs = scratch();

// Each test boots twice, and its guest may have to share a core.
vi.setConfig({ testTimeout: 800_000 });

let [servers, addresses] = [];
beforeAll(async () => {
  const keys = debs.write("keys", `7 AES128 HEX:${KEY}\n`);
  addresses = (await Promise.all([1, 2, 3].map(() => startServer("chrony", `keyfile ${keys}`)))).map(
    ({ address }) => address,
  );
  servers = addresses.map((address) => `server ${address} iburst key 7\n`).join("");
  await ours("ntp-keygen", ["--san", "clock.example", "--dir", debs.folder]);
  for (const name of ["ntpkit", "ntpkit-daemon"]) {
    const { status, stderr } = await run("sh", [
      "-ec",
      `dpkg-deb -R "$0" ${name}; sed -i 's/${version}/&+1/' ${name}/DEBIAN/control; dpkg-deb -Znone -b ${name} "$1"`,
      packagePath(name),
      debs.path(`${name}.deb`),
    ]);
    if (status !== 0) throw new Error(stderr);
  }
});

test.concurrent("the tools hold a boot beside chrony, and the daemon then takes chrony's servers", async ({
  expect,
}) => {
  const seen = await boots(
    113,
    "chrony",
    {
      "etc/chrony/chrony.conf": `${servers}keyfile /etc/chrony/chrony.keys\nmakestep 1 3\nallow 10.1\ndeny 10.1.2.0/24\nlocal stratum 9`,
      "etc/chrony/chrony.keys": `7 AES128 HEX:${KEY}`,
      "etc/default/chrony": "",
    },
    [
      `step install; apt install /ntpkit.deb
       step installed; command -v node ntpq ntpd ntp-wait; command -v ntpkit; systemctl is-enabled ntpkit-wait
       systemctl -q enable chrony ntpkit-wait application`,
      `step chrony; cat /started; ntpkit ntpq -pn
       step replace; ln -s /gone/ntp.conf /etc/ntp.conf; apt install /ntpkit-daemon.deb 2>&1
       step ours; ntp-wait --timeout 60 && ntpq -c as
       step access; grep ^restrict /etc/ntp.conf
       step jump; pid=$(systemctl show -P MainPID ntpkit-ntpd); date -s '1 hour ago' >/dev/null
       for try in $(seq 200); do
         sntp ${addresses[0]} | grep -q ' [+-]0\\.[0-9]* +/-' && echo recovered && break; sleep 2
       done
       [ $pid = $(systemctl show -P MainPID ntpkit-ntpd) ] && echo "same process"
       step devices; mknod -m 660 /dev/usb c 188 0; chgrp dialout /dev/usb; mknod -m 666 /dev/other c 240 0
       printf 'refclock nmea unit 0 path /dev/usb\\nrefclock nmea unit 1 path /dev/other\\n' >>/etc/ntp.conf
       systemctl reload ntpkit-ntpd
       for try in $(seq 30); do ntpq -c why | grep -q /dev/other && break; sleep 1; done
       ntpq -c why | tr -s ' \\n' ' '; echo
       step journal; journalctl -b -u ntpkit-ntpd -o cat
       step remove; apt purge ntpkit-daemon ntpkit
       step purged; ls -d /etc/default/ntpkit /usr/lib/ntpkit /etc/ntp.* /etc/systemd/system/*/ntpkit* 2>/dev/null`,
    ],
  );
  expect(seen.report).not.toContain("apt failed");
  expect(seen.installed).toBe("/usr/bin/ntpkit\ndisabled\n");
  expect(seen.chrony).toContain(`the application started in ${YEAR}\n`);
  expect(seen.chrony).toMatch(/^\*192\.0\.2\./m);
  expect(seen.replace).toContain("Removing chrony");
  expect(seen.replace).toContain("chrony.conf:5: ntpd steps any lasting offset");
  expect(seen.report).not.toMatch(new RegExp(KEY, "i"));
  expect(seen.jump, seen.journal).toBe("recovered\nsame process\n");
  expect(seen.access).toContain(
    "restrict default ignore\nrestrict 10.1.0.0/16 nomodify nopeer noepeer noquery\nrestrict 10.1.2.0/24 ignore\n",
  );
  expect(seen.ours.match(/ yes +ok /g)).toHaveLength(3);
  // Without root, the daemon reaches the serial port, which has no driver here, and not the other device.
  expect(seen.devices).toMatch(/usb: no such device.*other: operation not permitted/s);
  expect(seen.purged).toBe("/etc/ntp.conf\n/etc/ntp.conf.dangling\n/etc/ntp.keys\n");
});

const AFRESH = "apt purge ntpkit-daemon >/dev/null; rm -f /etc/ntp.conf";
const POLICY = `grep -E '^(server|pool|sourcedir|restrict default)' /etc/ntp.conf`;

test.concurrent("the daemon replaces timesyncd, wherever that had its servers from, and serves nobody", async ({
  expect,
}) => {
  const [first, second, third] = addresses;
  const seen = await boots(
    109,
    "systemd-timesyncd",
    {
      "usr/lib/systemd/timesyncd.conf.d/vendor.conf": `[Time]\nFallbackNTP=${third}`,
      // The clock is all but right, so the daemon never steps it.
      [`${UNITS}/lab-start.service.d/today.conf`]: `[Service]\nExecStart=-/usr/lib/ntpkit/node /usr/lib/ntpkit/bin/sntp -S ${first}`,
    },
    [
      `systemctl -q enable --now systemd-timesyncd; systemctl -q enable systemd-time-wait-sync
       mkdir -p /run/systemd/timesyncd.conf.d /run/systemd/netif
       printf '[Time]\\nNTP=${first}\\n' >/run/systemd/timesyncd.conf.d/01-dhclient.conf
       echo NTP=${first} ${second} >/run/systemd/netif/state
       step install; apt install /ntpkit.deb /ntpkit-daemon.deb 2>&1
       step leased; ${POLICY}`,
      `step next; timeout 60 systemctl start application && cat /started
       systemctl is-enabled ntpkit-wait systemd-time-wait-sync
       mkdir /etc/systemd/timesyncd.conf.d
       printf '[Time]\\nNTP=gone.example\\nNTP=\\nNTP = ${first} \\\\\\n ${second}\\n' >/etc/systemd/timesyncd.conf.d/own.conf
       systemctl -q mask ntpkit-ntpd; ${AFRESH}
       step masked; apt install /ntpkit-daemon.deb 2>&1; systemctl is-active ntpkit-ntpd
       step own; ${POLICY}
       ${AFRESH}; systemctl -q unmask ntpkit-ntpd; rm -r /etc/systemd/timesyncd.conf.d /usr/lib/systemd/timesyncd.conf.d
       printf '#!/bin/sh\\nexit 101\\n' >/usr/sbin/policy-rc.d; chmod +x /usr/sbin/policy-rc.d
       step forbidden; apt install /ntpkit-daemon.deb 2>&1; systemctl is-active ntpkit-ntpd
       step stock; ${POLICY}`,
    ],
  );
  const policy = (...lines) =>
    [...lines, "sourcedir /run/ntpkit-dhcp", "restrict default ignore", ""].join("\n");
  const server = (address) => `server ${address} iburst`;
  expect(seen.report).not.toContain("apt failed");
  expect(seen.install).toContain("Removing systemd-timesyncd");
  expect(seen.leased).toBe(policy(server(third)));
  expect(seen.next).toBe(`the application started in ${YEAR}\nenabled\ndisabled\n`);
  expect(seen.own).toBe(policy(server(first), server(second)));
  expect(seen.stock).toBe(policy("pool 2.pool.ntp.org iburst"));
  for (const step of [seen.masked, seen.forbidden])
    expect(step).toMatch(/nothing here keeps the clock right.*\ninactive\n$/s);
});

const STATE = `md5sum /etc/ntpsec/* /etc/default/ntpkit /var/lib/ntp/*; systemctl is-enabled ntpkit-ntpd ntpkit-wait`;

test.concurrent("the daemon replaces NTPsec, and an upgrade and a removal lose nothing", async ({
  expect,
}) => {
  const seen = await boots(
    114,
    "ntpsec",
    {
      "etc/ntpsec/ntp.conf": `${servers}keys /etc/ntpsec/ntp.keys\ntrustedkey 7\ndriftfile /var/lib/ntpsec/ntp.drift\nnts enable`,
      "etc/ntpsec/ntp.keys": `7 AES ${KEY}`,
      "etc/ntpsec/cert-chain.pem": { from: debs.path("nts-cert.pem") },
      "etc/ntpsec/key.pem": { from: debs.path("nts-key.pem") },
      [`${UNITS}/database.service`]: "[Unit]\nRequires=ntpsec-wait.service",
      "etc/default/ntpsec": 'NTPD_OPTS="-g -N -4"',
      "etc/ntp.conf": "server 192.0.2.250",
      "next/ntpkit.deb": { from: debs.path("ntpkit.deb") },
      "next/ntpkit-daemon.deb": { from: debs.path("ntpkit-daemon.deb") },
    },
    [
      `touch -d 2019-01-01 /etc/ntp.conf; chmod 600 /etc/ntpsec/ntp.keys
       systemctl -q enable --now ntpsec; systemctl -q enable ntpsec-wait application; systemctl stop ntpsec
       echo 1.234 >/var/lib/ntpsec/ntp.drift; chown ntpsec: /var/lib/ntpsec/ntp.drift
       ip link set eth0 down
       step install; apt install /ntpkit.deb /ntpkit-daemon.deb 2>&1
       step installed; command -v node; tail -n 3 /etc/default/ntpkit; systemctl is-active ntpkit-ntpd
       step drift; ntpq -c "rv 0 frequency"`,
      `step next; cat /started; ntpq -c as; stat -c %U /proc/$(systemctl show -P MainPID ntpkit-ntpd)/
       step nts; ss -Hltn sport = :4460
       step timedatectl; for on in false true; do timedatectl set-ntp $on
         for try in $(seq 60); do [ "$(systemctl list-jobs --no-legend | grep ntpkit)" ] || break; sleep 1; done
         echo $(systemctl is-enabled ntpkit-ntpd; systemctl is-active ntpkit-ntpd); done
       step reload; systemctl reload ntpkit-ntpd && echo reloaded
       step purge; apt purge ntpsec 2>&1
       (cd /var/lib/ntp; ntp-keygen --nts --san clock.example; ntp-keygen --add) >/dev/null 2>&1
       sed -i s/-N// /etc/default/ntpkit
       step before; ${STATE}
       step upgrade; apt install /next/*.deb 2>&1
       step after; ${STATE}
       step upgraded; dpkg-query -W ntpkit-daemon; ntp-wait --timeout 60 && echo right
       step remove; apt remove ntpkit-daemon ntpkit 2>&1
       step removed; ${STATE.split(";")[0]}; systemctl is-active ntpkit-ntpd; dpkg-divert --list '*ntp*'
       step reinstall; userdel ntpsec; apt install /next/*.deb 2>&1
       step orphaned; ntp-wait --timeout 60 && stat -c %U /var/lib/ntpsec
       step reinstalled; ${STATE}
       apt purge ntpkit-daemon ntpkit >/dev/null
       step purged; ${STATE.split(";")[0]} 2>/dev/null`,
    ],
  );
  expect(seen.report).not.toContain("apt failed");
  expect(seen.install).toContain("Removing ntpsec");
  expect(seen.installed).toBe(
    'NTPD_CONF=/etc/ntpsec/ntp.conf\nNTPD_USER=ntpsec\nNTPD_OPTS="-g -N -4"\nactive\n',
  );
  expect(seen.drift).toBe("frequency=+1.234\n");
  expect(seen.next).toContain(`the application started in ${YEAR}\n`);
  expect(seen.next.match(/ yes +ok /g)).toHaveLength(3);
  expect(seen.next).toMatch(/\nntpsec\n$/);
  expect(seen.install).toContain("database.service depends on a unit that is gone");
  expect(seen.nts).toContain("LISTEN");
  expect(seen.timedatectl).toBe("disabled inactive\nenabled active\n");
  expect(seen.reload).toBe("reloaded\n");

  const files = seen.before.replace("enabled\nenabled\n", "");
  for (const file of ["ntpsec/ntp.conf", "ntpsec/ntp.keys", "ntp/ntp.keys", ".pem"])
    expect(files).toContain(file);
  expect([seen.after, seen.reinstalled]).toEqual([`${files}enabled\nenabled\n`, seen.before]);
  expect(seen.upgraded).toBe(`ntpkit-daemon\t${version}+1\nright\n`);
  expect(seen.removed).toBe(`${files}inactive\n`);
  expect(seen.orphaned).toBe("ntp\n");
  expect(seen.purged).toBe(files.replace(/.*default\/ntpkit\n/, ""));
});
