// The two Debian packages. Their control files, scripts and overrides are in the directory debian.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";
import { NODE_VERSION } from "./runtime.js";
import {
  COMMANDS,
  DIST,
  EPOCH,
  listFiles,
  type PackageJob,
  ROOT,
  read,
  run,
  Tree,
  UDEV_RULES,
  VERSION,
} from "./tree.js";

const SOURCE = join(import.meta.dirname, "debian");
const SHARE = join(DIST, "share");
const RUNTIME = "usr/lib/ntpkit";
const UNITS = "lib/systemd/system";
const MAINTAINER = `${process.env.DEBFULLNAME ?? "The ntpkit contributors"} <${process.env.DEBEMAIL ?? "ntpkit@example.org"}>`;
/** As Debian sorts them, 1.0.0~rc.1 comes before 1.0.0. */
const DEBIAN_VERSION = VERSION.replaceAll("-", "~");

const OWN_NODE = { DEPENDS: "libc6 (>= 2.28)", NODE: `It holds its own Node.js ${NODE_VERSION}.` };
/** glibc 2.34 is the first with 64-bit time on a 32-bit system. */
const DEBIAN_NODE = { DEPENDS: "nodejs (>= 20.19), libc6 (>= 2.34)", NODE: "It runs on Debian's Node.js." };

const CLASSIC_NAMES = COMMANDS.filter((name) => name !== "ntpkit");
/** Where Debian's NTP packages have these, and so where scripts and units look. */
const IN_SBIN = ["ntp-keygen", "ntp-wait", "ntpd", "ntpdate", "ntptime", "ntpwait"];

const gzip = (content: string): Buffer => gzipSync(content, { level: 9 });
const PAGES = listFiles(join(SHARE, "man"));
/** Other packages have the classic names, so the tools' package calls ntpq.1 ntpkit-ntpq.1. */
const prefixPageName = (page: string): string => page.replace(/\/(?!ntpkit)/, "/ntpkit-");
const prefixPageReferences = (roff: string): string =>
  roff.replace(/\\fB(?=(?:s?ntp(?!kit)|htpdate)[\w.\\-]*\\fR\([15]\))/g, "\\fBntpkit\\-");

function addCompletions(tree: Tree, name: string): void {
  // bash-completion itself has a file for ntpdate.
  const forBash = name === "ntpdate" ? "ntpdate.bash" : name;
  for (const [path, source = path] of [
    [`bash-completion/completions/${forBash}`, `bash-completion/completions/${name}`],
    [`zsh/vendor-completions/_${name}`, `zsh/site-functions/_${name}`],
    [`fish/vendor_completions.d/${name}.fish`],
  ] as const)
    tree.copy(`usr/share/${path}`, join(SHARE, source));
}

const changelog = (name: string): string => `${name} (${DEBIAN_VERSION}) stable; urgency=medium

  * See /usr/share/doc/ntpkit/NEWS.gz.

 -- ${MAINTAINER}  ${new Date(EPOCH * 1000).toUTCString().replace("GMT", "+0000")}
`;

async function build(
  name: string,
  tree: Tree,
  { architecture, hasOwnNode, release }: PackageJob,
): Promise<string> {
  const others = `The licences of the bundled software are in /${RUNTIME}/LICENSES.txt.`;
  tree.write(`usr/share/doc/${name}/copyright`, `${read(ROOT, "LICENSE")}\n${others}\n`);
  tree.write(`usr/share/doc/${name}/changelog.gz`, gzip(changelog(name)));
  // The tools' overrides are all about their own Node.js.
  if (hasOwnNode || name !== "ntpkit")
    tree.copy(`usr/share/lintian/overrides/${name}`, join(SOURCE, `${name}.lintian-overrides`));

  let sums = "";
  let kilobytes = 0;
  for (const path of listFiles(tree.directory)) {
    const content = readFileSync(join(tree.directory, path));
    sums += `${createHash("md5").update(content).digest("hex")}  ${path}\n`;
    kilobytes += Math.ceil(content.length / 1024);
  }
  const values: Record<string, string> = {
    VERSION: DEBIAN_VERSION,
    ARCHITECTURE: architecture,
    MAINTAINER,
    ...(hasOwnNode ? OWN_NODE : DEBIAN_NODE),
    SIZE: String(kilobytes),
  };
  for (const file of listFiles(join(SOURCE, name)))
    tree.write(
      `DEBIAN/${file}`,
      read(SOURCE, name, file).replace(
        /@([A-Z_]+)@/g,
        (placeholder, key: string) => values[key] ?? placeholder,
      ),
    );
  tree.write("DEBIAN/md5sums", sums);
  tree.setDates();

  const file = join(release, `${name}_${DEBIAN_VERSION}_${architecture}.deb`);
  await run("dpkg-deb", ["--root-owner-group", "-Zxz", "-z2", "--build", tree.directory, file]);
  return file;
}

export function toolsPackage(job: PackageJob): Promise<string> {
  const tree = new Tree(job.stage);
  tree.copy(RUNTIME, job.runtime);
  const launchers = listFiles(tree.directory).filter((path) => /\/bin\/|\/lib\/[^/]+\.cjs$/.test(path));
  const node = job.hasOwnNode ? `/${RUNTIME}/node` : "/usr/bin/node";
  for (const path of launchers) tree.write(path, read(tree.directory, path).replace(/^#!.*/, `#!${node}`));
  tree.link("usr/bin/ntpkit", "../lib/ntpkit/bin/ntpkit");
  tree.write(
    `${UNITS}/ntpkit-wait.service`,
    read(ROOT, "apps/ntp-wait/systemd/ntpkit-wait.service")
      .replace(/^#.*\nEnvironment=PATH=.*\n/m, "")
      .replace("/usr/bin/env ntp-wait", "/usr/bin/ntpkit ntp-wait")
      .replace("man:ntp-wait", "man:ntpkit-ntp-wait"),
  );
  for (const page of PAGES)
    tree.write(
      `usr/share/man/${prefixPageName(page)}.gz`,
      gzip(prefixPageReferences(read(SHARE, "man", page))),
    );
  addCompletions(tree, "ntpkit");
  tree.addDocs("usr/share");
  tree.write("usr/share/doc/ntpkit/NEWS.gz", gzip(read(ROOT, "CHANGELOG.md")));
  return build("ntpkit", tree, job);
}

export function daemonPackage(job: PackageJob): Promise<string> {
  const tree = new Tree(job.stage);
  for (const name of CLASSIC_NAMES) {
    for (const directory of IN_SBIN.includes(name) ? ["bin", "sbin"] : ["bin"])
      tree.link(`usr/${directory}/${name}`, `../lib/ntpkit/bin/${name}`);
    addCompletions(tree, name);
  }
  for (const page of PAGES.filter((each) => prefixPageName(each) !== each))
    tree.link(`usr/share/man/${page}.gz`, `${basename(prefixPageName(page))}.gz`);
  for (const [directory, file] of [
    [UNITS, "ntpkit-ntpd.service"],
    ["usr/libexec/ntpkit", "ntpd-service"],
    ["usr/libexec/ntpkit", "take-over"],
    ["usr/share/ntpkit", "ntp.conf"],
  ] as const)
    tree.write(`${directory}/${file}`, read(SOURCE, file));
  for (const [path, file = basename(path)] of [
    ["usr/libexec/ntpkit/dhcp-sources"],
    ["etc/dhcp/dhclient-exit-hooks.d/ntpkit", "dhclient-hook"],
    ["usr/lib/NetworkManager/dispatcher.d/20-ntpkit", "network-manager-hook"],
    [`${UNITS}/ntpkit-networkd.path`],
    [`${UNITS}/ntpkit-networkd.service`],
  ] as const)
    tree.write(path, read(SOURCE, "dhcp", file));
  tree.write(`lib/udev/rules.d/${UDEV_RULES}`, read(ROOT, "apps/ntp-wait/systemd", UDEV_RULES));
  tree.write("usr/lib/systemd/ntp-units.d/50-ntpkit.list", "ntpkit-ntpd.service\n");
  return build("ntpkit-daemon", tree, job);
}
