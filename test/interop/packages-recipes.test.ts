import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { test, vi } from "vitest";
import { UNITS } from "../lab/boot.js";
import { startServer } from "../lab/lab.js";
import { boots, packagePath, version } from "../lab/packages.js";
import { ours, ROOT, scratch } from "../support/process.js";

// Runs the manual's systemd recipes as written, and an upgrade, in a guest. NTPKIT_OLD_PACKAGES names a
// directory with the packages to upgrade from. Without it, the current packages replace themselves.

vi.setConfig({ testTimeout: 800_000 });

const YEAR = new Date().getUTCFullYear();
const BLOCKS = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith(".md"))
  .flatMap((page) => [...readFileSync(join(ROOT, page), "utf8").matchAll(/^```\w*\n(.*?)^```/gms)])
  .map(([, text]) => text);

/** Each recipe is the one code block that matches its pattern. */
const PATTERNS = {
  tools: /^man ntpkit-ntpq/m,
  dependant: /^Requires=ntpkit-wait/m,
  override: /^ExecStart=.*ntp-wait --timeout 2min/m,
  defaults: /^NTPD_CONF=/,
  firstKey: /^# On the server\nmkdir -p \/etc\/ntp\nntp-keygen --add/,
  addKey: /^# 1\. On the server/,
  switchKey: /^# 2\. On an ntpkit client/,
  retireKey: /^# 3\. On the server/,
  unpack: /^tar .* -C \/usr\/local/,
  configuration: /^pool time\.example iburst\ndriftfile \/var\/lib\/ntp\/ntp.drift\n$/,
  enable: /useradd --system ntp/,
  npmUnits: /^cp -r "\$\(npm root -g\)/,
  oldUnits: /^ls -l \/etc\/systemd/,
};

function findRecipe(pattern) {
  const found = new Set(BLOCKS.filter((text) => pattern.test(text)));
  if (found.size !== 1) throw new Error(`${found.size} code blocks in the manual match ${pattern}`);
  return [...found][0];
}

function findOldPackage(name) {
  const directory = process.env.NTPKIT_OLD_PACKAGES;
  if (!directory) return packagePath(name);
  const file = readdirSync(directory).find(
    (each) => each.startsWith(`${name}_`) && each.endsWith("_amd64.deb"),
  );
  if (!file) throw new Error(`${directory} has no ${name} package for amd64`);
  return join(directory, file);
}

test("every systemd recipe in the manual is among those that the guest runs", ({ expect }) => {
  const run = Object.values(PATTERNS).map(findRecipe);
  const isForSystemd = (text) => /systemctl|\/systemd\/|^\[(Unit|Service|Timer)\]/m.test(text);
  expect(BLOCKS.filter((text) => isForSystemd(text) && !run.includes(text))).toEqual([]);
});

// The guest has neither man nor npm.
const FUNCTIONS = `
  man() { test -e /usr/share/man/man1/$1.1.gz; }
  npm() { echo /npm; }
  recipe() { (set -e; . /recipes/$1) >/output 2>&1; [ $? = 0 ] && echo "$1 works" || cat /output; }
  reload() { systemctl reload ntpkit-ntpd 2>/dev/null && echo reloaded ||
    { journalctl --sync; journalctl -qu ntpkit-ntpd -o cat -n 12 | grep -F "$1" | tail -n 1; }; }
  settings() {
    find /etc/ntpsec /etc/default/ntpkit /${UNITS}/ntpkit-*.d -type f | sort | xargs md5sum
    stat -c '%n %U %a' /etc/ntpsec/* /var/lib/ntpsec; ls /etc/ntp.conf 2>&1
    systemctl is-enabled ntpkit-ntpd ntpkit-wait; systemctl is-active ntpkit-ntpd
    pid=$(systemctl show -P MainPID ntpkit-ntpd); stat -c %U /proc/$pid/
    xargs -0 </proc/$pid/cmdline | grep -o ' -c .*[^ ]'; systemctl show -P Nice ntpkit-ntpd
    ntpq -c 'rv 0 rack'
  }
  serves() { sntp -t 5 "$@" 127.0.0.1 >/dev/null 2>&1 && echo served || echo refused; }
  renew() {
    for file in cert key; do
      install -m 600 /$1/nts-$file.pem /etc/letsencrypt/archive/$file-$1.pem
      ln -sf ../archive/$file-$1.pem /etc/letsencrypt/live/$file.pem
    done
  }`;

/** Boots a guest that has the recipes. Returns a function that makes an assertion about a step's output. */
async function runScript(expect, n, system, files, script) {
  const recipes = Object.entries(PATTERNS).map(([name, each]) => [`recipes/${name}`, findRecipe(each)]);
  const seen = await boots(n, system, { ...Object.fromEntries(recipes), ...files }, [
    `${FUNCTIONS}\ncd /; ${script}`,
  ]);
  expect(seen.report).not.toContain("apt failed");
  return { seen, expectStep: (name) => expect.soft(seen[name], `${name}, in:\n${seen.report}`) };
}

test.concurrent("the tools' recipes work, and an upgrade keeps every setting", async ({ expect }) => {
  const server = `server ${(await startServer("chrony")).address} iburst`;
  const { seen, expectStep } = await runScript(
    expect,
    124,
    "chrony",
    {
      "old/ntpkit.deb": { from: findOldPackage("ntpkit") },
      "old/ntpkit-daemon.deb": { from: findOldPackage("ntpkit-daemon") },
      "etc/ntpsec/ntp.conf": `${server}\nkeys /etc/ntpsec/ntp.keys\ndriftfile /var/lib/ntpsec/ntp.drift`,
      "etc/chrony/chrony.conf": `${server}\nmakestep 1 3`,
      "etc/default/chrony": "",
      "etc/ntpsec/ntp.keys": "7 MD5 secret",
      [`${UNITS}/mine.service`]: "[Service]\nType=oneshot\nExecStart=sh -c 'date -u +%%Y >/year'",
      [`${UNITS}/mine.service.d/time.conf`]: findRecipe(PATTERNS.dependant),
      [`${UNITS}/ntpkit-wait.service.d/override.conf`]: findRecipe(PATTERNS.override),
    },
    `useradd --system ntpsec; systemctl -q enable --now chrony; apt install /ntpkit.deb >/dev/null
       step tools; recipe tools; timeout 130 systemctl start mine && cat /year
       step old; apt --reinstall --allow-downgrades install /old/*.deb 2>&1
       cp /recipes/defaults /etc/default/ntpkit; echo 'setvar rack = 7' >>/etc/ntpsec/ntp.conf; chmod 600 /etc/ntpsec/ntp.keys
       mkdir /${UNITS}/ntpkit-ntpd.service.d; printf '[Service]\\nNice=-3\\n' >/${UNITS}/ntpkit-ntpd.service.d/own.conf
       systemctl daemon-reload; systemctl -q enable ntpkit-wait; systemctl restart ntpkit-ntpd
       step before; settings; old=$pid
       step upgrade; dpkg -i /ntpkit.deb /ntpkit-daemon.deb 2>&1
       step after; settings
       step upgraded; [ $old != $pid ] && ntp-wait --timeout 60 && reload
       step options; echo NTPD_OPTS=-g >/etc/default/ntpkit; reload /etc/default`,
  );
  expectStep("tools").toBe(`tools works\n${YEAR}\n`);
  expectStep("before").toMatch(/enabled\nenabled\nactive\nntpsec\n -c .* -g -N -n\n-3\nrack=7\n$/);
  expectStep("after").toBe(seen.before);
  expectStep("upgraded").toBe("reloaded\n");
  expectStep("options").toMatch(/\/etc\/default\/ntpkit: .*restart the daemon/);
});

test.concurrent("the daemon's recipes work, and a reload takes root's files", async ({ expect }) => {
  const { address } = await startServer("chrony");
  const server = `server ${address} iburst`;
  const certificates = {};
  for (const name of ["first", "second"]) {
    const { folder, path } = scratch();
    await ours("ntp-keygen", ["--nts", "--san", "127.0.0.1", "--dir", folder]);
    for (const file of ["nts-ca.pem", "nts-cert.pem", "nts-key.pem"])
      certificates[`${name}/${file}`] = { from: path(file) };
  }
  const tarball = join(ROOT, `release/ntpkit-${version}-linux-amd64.tar.gz`);
  const unit = "apps/ntp-wait/systemd/ntpkit-ntpd.service";
  const { expectStep } = await runScript(
    expect,
    128,
    "systemd-timesyncd",
    {
      ...certificates,
      [basename(tarball)]: { from: tarball },
      [`npm/ntpkit/${unit}`]: { from: join(ROOT, unit) },
      "npm/ntpkit/dist/share/man/man1/ntpd.1": { from: join(ROOT, "dist/share/man/man1/ntpd.1") },
      "etc/hosts": `127.0.0.1 localhost\n${address} time.example`,
      "server.conf": `${server}\nkeys /etc/ntp/ntp.keys\ntrustedkey 1\nlogfile /var/log/ntp.log
        nts enable cert /etc/letsencrypt/live/cert.pem key /etc/letsencrypt/live/key.pem cookie /var/lib/ntp/cookies`,
    },
    `echo '${server}' >/etc/ntp.conf; apt install /ntpkit.deb /ntpkit-daemon.deb >/dev/null
       step keys; recipe firstKey; install -d -m 700 /etc/letsencrypt/live /etc/letsencrypt/archive; renew first
       cp /server.conf /etc/ntp.conf; systemctl restart ntpkit-ntpd; ntp-wait --timeout 60
       cp /etc/ntp/ntp.keys /old.keys; recipe addKey; serves -k /etc/ntp/ntp.keys -a 2
       recipe retireKey; serves -k /old.keys -a 1
       step renewal; reload; renew second; reload; serves --ca /second/nts-ca.pem
       step rotation; mv /var/log/ntp.log /var/log/ntp.log.1; touch /var/log/ntp.log; reload logrotate
       chown ntp /var/log/ntp.log; reload; grep -c 'reloaded the configuration' /var/log/ntp.log
       step client; cp /old.keys /etc/ntp/ntp.keys
       printf 'keys /etc/ntp/ntp.keys\\ntrustedkey 1\\n${server} key 1\\n' >/etc/ntp.conf; systemctl restart ntpkit-ntpd
       recipe switchKey; ntpq -c 'rv &1 keyid'
       step journal; journalctl -qu ntpkit-ntpd -u ntpkit-wait -o cat | tail -n 120

       apt purge ntpkit-daemon ntpkit >/dev/null; cp /recipes/configuration /etc/ntp.conf
       userdel ntp; hash -r
       step tarball; recipe unpack; recipe enable; reload; systemctl restart ntpkit-wait && echo waited
       step npm; recipe npmUnits; touch /${UNITS}/ntp-wait.service /${UNITS}/ntpd.service; recipe oldUnits`,
  );
  expectStep("keys").toBe("firstKey works\naddKey works\nserved\nretireKey works\nrefused\n");
  expectStep("renewal").toBe("reloaded\nreloaded\nserved\n");
  expectStep("rotation").toMatch(/ntp\.log: cannot be opened for logging.*\nreloaded\n1\n$/);
  expectStep("client").toBe("switchKey works\nkeyid=2\n");
  // The recipe ends with doctor, which warns that there is only one source.
  expectStep("tarball").toMatch(/^unpack works\n.*localhost can be trusted.*\nreloaded\nwaited\n$/s);
  expectStep("npm").toBe("npmUnits works\noldUnits works\n");
});
