import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startServer } from "../lab/lab.js";
import { boots } from "../lab/packages.js";
import { timeServer } from "../support/daemon.js";
import { run } from "../support/process.js";

// dnsmasq runs inside the guest, at the far end of a veth pair, and each real DHCP client takes leases from it.

const YEAR = new Date().getUTCFullYear();
const FUTURE_SERVER = "192.0.2.121";
const MODULES = ["lib/crc-ccitt", "net/ipv6/ipv6", "drivers/net/veth"];

const HELPERS = `
  await() { for _ in $(seq 90); do eval "$1" >/dev/null 2>&1 && return; sleep 1; done; echo "timed out: $1"; }
  leases() { (cd /run/ntpkit-dhcp && grep -r . | sort); }
  offer() {
    [ ! -e /dnsmasq.pid ] || { pid=$(cat /dnsmasq.pid); kill $pid; await "! ip netns pids dhcp | grep -x $pid"; }
    ip netns exec dhcp dnsmasq -u root -x /dnsmasq.pid -l /dnsmasq.leases --port=0 --no-ping --dhcp-authoritative \\
      --dhcp-range=198.51.100.10,198.51.100.20 --dhcp-range=2001:db8:1::10,2001:db8:1::20 -O option:router \\
      -O option:ntp-server,$1 -O 'option6:sntp-server,[2001:db8:1::123]'
  }`;

const SETUP = `
  tar -xmf /dhcp.tar --keep-directory-symlink -C /; ldconfig
  for module in ${MODULES.map((_, index) => `/module${index}.ko`).join(" ")}; do insmod $module; done
  ip netns add dhcp
  ip netns exec dhcp sh -c 'echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad'
  echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad
  ip link add lease0 type veth peer name server0 netns dhcp
  ip -n dhcp addr add 198.51.100.1/24 dev server0; ip -n dhcp addr add 2001:db8:1::1/64 dev server0
  ip -n dhcp link set server0 up; ip link set lease0 up`;

test("a lease sets the clock, so does a changed one, and each client's hook works", {
  timeout: 600_000,
}, async () => {
  const { address } = await startServer("chrony");
  await run("ip", ["addr", "add", `${FUTURE_SERVER}/24`, "dev", "lan"]);
  await timeServer({ address: FUTURE_SERVER, port: 123, offset: 2 * 365.25 * 86_400 + 86_400 });
  const futureYear = new Date(Date.now() + (2 * 365.25 + 1) * 86_400_000).getUTCFullYear();
  const { HOME, XDG_CACHE_HOME } = process.env;
  const tar = await run(join(import.meta.dirname, "../lab/install-dhcp"), [], {
    env: { HOME, XDG_CACHE_HOME },
  });
  const kernels = join(process.env.PEERS, "../modern/usr/lib/uml/modules");
  const modules = MODULES.map((name, index) => [
    `module${index}.ko`,
    { from: join(kernels, readdirSync(kernels)[0], `kernel/${name}.ko`) },
  ]);
  const seen = await boots(
    120,
    "chrony",
    {
      "dhcp.tar": { from: tar.stdout.trim() },
      ...Object.fromEntries(modules),
      "etc/ntp.conf": "tinker panic 0 stepout 1",
      "etc/systemd/network/lease.network": "[Match]\nName=lease0\n[Network]\nDHCP=ipv4",
      "etc/NetworkManager/conf.d/lab.conf":
        "[main]\nauth-polkit=false\nno-auto-default=*\n[keyfile]\nunmanaged-devices=eth0",
    },
    [
      `${HELPERS}
       step setup; ${SETUP}
       offer ${address},127.127.1.0,224.0.1.1; timeout 60 dhclient lease0; timeout 60 dhclient -6 lease0
       step install; apt install /ntpkit.deb /ntpkit-daemon.deb 2>&1
       step imported; leases
       step unused; date +%Y; cat /etc/ntp.conf; ntpkit doctor | tee /doctor
       step first; grep -o '"sourcedir[^"]*"' /doctor | tr -d '"' >>/etc/ntp.conf; systemctl reload ntpkit-ntpd
       ntp-wait --timeout 60; date +%Y
       step used; ntpkit doctor
       step dhclient6; timeout 60 dhclient -6 -r lease0 2>/dev/null; leases; echo; timeout 60 dhclient -6 lease0; leases
       timeout 60 dhclient -6 -r lease0 2>/dev/null
       step changed; echo 'server 192.0.2.250' >>/etc/ntp.conf
       offer ${FUTURE_SERVER}; kill $(cat /run/dhclient.pid); timeout 60 dhclient lease0 2>/dev/null
       await '[ $(date +%Y) = ${futureYear} ]'; date +%Y
       # The step expires the lease, so the server goes and comes back.
       await 'ntpq -pn >/peers; grep 192.0.2 /peers'; cat /peers
       step released; timeout 60 dhclient -r lease0 >/dev/null 2>&1; leases
       step networkd; systemctl start systemd-networkd; await 'leases | grep . && ntp-wait --timeout 5'; leases
       offer 192.0.2.251; networkctl renew lease0; await 'leases | grep 251'; leases
       networkctl down lease0; await '! leases | grep .'
       systemctl stop systemd-networkd.socket systemd-networkd; ip addr flush lease0; ip link set lease0 up
       step start; systemctl -q enable NetworkManager-dispatcher; systemctl reload dbus; timeout 60 systemctl start NetworkManager
       nmcli device set lease0 managed yes
       nmcli connection add type ethernet ifname lease0 con-name lease ipv6.method disabled; nmcli -w 40 connection up lease
       step NetworkManager; await 'leases | grep 251'; leases
       rm -r /run/ntpkit-dhcp; /usr/libexec/ntpkit/dhcp-sources import; leases
       nmcli connection down lease >/dev/null; await '! leases | grep .'; systemctl stop NetworkManager
       step hostile; /usr/libexec/ntpkit/dhcp-sources set test lease0 "a.example * 1.2.3.4;id 1.2.3.256 ::1 FE80::1 abcd:1
         trust 192.0.2.252"; leases
       step remove; apt remove ntpkit-daemon
       step removed; reason=BOUND interface=lease0 new_ntp_servers=${address} sh -e /etc/dhcp/dhclient-exit-hooks.d/ntpkit || echo failed
       ls /run/ntpkit-dhcp 2>/dev/null; systemctl list-units --no-legend 'ntpkit*'
       step log; journalctl -o cat -u 'ntpkit*' -u 'NetworkManager*' | tail -n 100`,
    ],
  );
  const check = (step) => expect.soft(seen[step], seen.report);
  const [v4, v6] = [
    `dhclient-lease0.sources:server ${address} iburst\n`,
    "dhclient6-lease0.sources:server 2001:db8:1::123 iburst\n",
  ];
  check("report").not.toMatch(/apt failed|timed out:/);
  check("imported").toBe(v4 + v6);
  check("unused").toMatch(/^2020\ntinker panic 0 stepout 1\nCRITICAL/);
  check("unused").toContain(`note: the daemon does not use the time servers from DHCP: ${address}`);
  check("first").toBe(`${YEAR}\n`);
  check("used").not.toContain("DHCP");
  check("dhclient6").toContain(`${v4}\n${v4}${v6}`);
  check("changed").toMatch(new RegExp(`^${futureYear}\n`));
  // Neither the old lease's server, nor the line that was added to ntp.conf without a reload.
  expect.soft(seen.changed.match(/192\.0\.2\.\d+/g), seen.report).toEqual([FUTURE_SERVER]);
  check("released").toBe("");
  check("networkd").toBe(
    `networkd.sources:server ${FUTURE_SERVER} iburst\nnetworkd.sources:server 192.0.2.251 iburst\n`,
  );
  check("NetworkManager").toBe("NetworkManager-lease0.sources:server 192.0.2.251 iburst\n".repeat(2));
  check("hostile").toBe(
    "test-lease0.sources:server 192.0.2.252 iburst\ntest-lease0.sources:server fe80::1%lease0 iburst\n",
  );
  check("removed").toBe("");
});
