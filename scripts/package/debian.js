// The two Debian packages. Their control files, scripts and overrides are in the folder debian.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";
import { NODE_VERSION } from "./runtime.js";
import { COMMANDS, DIST, EPOCH, filesIn, ROOT, read, run, Tree, VERSION } from "./tree.js";

const SOURCE = join(import.meta.dirname, "debian");
const SHARE = join(DIST, "share");
const RUNTIME = "usr/lib/ntpkit";
const UNITS = "lib/systemd/system";
const MAINTAINER = `${process.env.DEBFULLNAME ?? "The ntpkit contributors"} <${process.env.DEBEMAIL ?? "ntpkit@example.org"}>`;
/** As Debian sorts them, 1.0.0~rc.1 comes before 1.0.0. */
const DEBIAN_VERSION = VERSION.replaceAll("-", "~");

const CLASSIC_NAMES = COMMANDS.filter((name) => name !== "ntpkit");
/** Where Debian's NTP packages have these, and so where scripts and units look. */
const IN_SBIN = ["ntp-keygen", "ntp-wait", "ntpd", "ntpdate", "ntptime", "ntpwait"];

const zipped = (content) => gzipSync(content, { level: 9 });
const PAGES = filesIn(join(SHARE, "man"));
/** Other packages have the classic names, so the tools' package calls ntpq.1 ntpkit-ntpq.1. */
const ownName = (page) => page.replace(/\/(?!ntpkit)/, "/ntpkit-");
const withOwnNames = (roff) =>
  roff.replace(/\\fB(?=(?:s?ntp(?!kit)|htpdate)[\w.\\-]*\\fR\([15]\))/g, "\\fBntpkit\\-");

function addCompletions(tree, name) {
  // bash-completion itself has a file for ntpdate.
  const forBash = name === "ntpdate" ? "ntpdate.bash" : name;
  for (const [path, source = path] of [
    [`bash-completion/completions/${forBash}`, `bash-completion/completions/${name}`],
    [`zsh/vendor-completions/_${name}`, `zsh/site-functions/_${name}`],
    [`fish/vendor_completions.d/${name}.fish`],
  ])
    tree.copy(`usr/share/${path}`, join(SHARE, source));
}

const changelog = (name) => `${name} (${DEBIAN_VERSION}) stable; urgency=medium

  * See /usr/share/doc/ntpkit/NEWS.gz.

 -- ${MAINTAINER}  ${new Date(EPOCH * 1000).toUTCString().replace("GMT", "+0000")}
`;

async function build(name, tree, { architecture, release }) {
  const others = `The licences of Node.js and the bundled libraries are in /${RUNTIME}/LICENSES.txt.`;
  tree.write(`usr/share/doc/${name}/copyright`, `${read(ROOT, "LICENSE")}\n${others}\n`);
  tree.write(`usr/share/doc/${name}/changelog.gz`, zipped(changelog(name)));
  tree.copy(`usr/share/lintian/overrides/${name}`, join(SOURCE, `${name}.lintian-overrides`));

  let [sums, kilobytes] = ["", 0];
  for (const path of filesIn(tree.folder)) {
    const content = readFileSync(join(tree.folder, path));
    sums += `${createHash("md5").update(content).digest("hex")}  ${path}\n`;
    kilobytes += Math.ceil(content.length / 1024);
  }
  const values = {
    VERSION: DEBIAN_VERSION,
    ARCHITECTURE: architecture,
    MAINTAINER,
    NODE_VERSION,
    SIZE: kilobytes,
  };
  for (const file of filesIn(join(SOURCE, name)))
    tree.write(
      `DEBIAN/${file}`,
      read(SOURCE, name, file).replace(/@([A-Z_]+)@/g, (_, key) => values[key]),
    );
  tree.write("DEBIAN/md5sums", sums);
  tree.setDates();

  const file = join(release, `${name}_${DEBIAN_VERSION}_${architecture}.deb`);
  await run("dpkg-deb", ["--root-owner-group", "-Zxz", "-z2", "--build", tree.folder, file]);
  return file;
}

export function toolsPackage(job) {
  const tree = new Tree(job.stage);
  tree.copy(RUNTIME, job.runtime);
  const launchers = filesIn(tree.folder).filter((path) => /\/bin\/|\/lib\/[^/]+\.cjs$/.test(path));
  for (const path of launchers)
    tree.write(path, read(tree.folder, path).replace(/^#!.*/, `#!/${RUNTIME}/node`));
  tree.link("usr/bin/ntpkit", "../lib/ntpkit/bin/ntpkit");
  tree.write(
    `${UNITS}/ntpkit-wait.service`,
    read(ROOT, "apps/ntp-wait/systemd/ntpkit-wait.service")
      .replace(/^#.*\nEnvironment=PATH=.*\n/m, "")
      .replace("/usr/bin/env ntp-wait", "/usr/bin/ntpkit ntp-wait")
      .replace("man:ntp-wait", "man:ntpkit-ntp-wait"),
  );
  for (const page of PAGES)
    tree.write(`usr/share/man/${ownName(page)}.gz`, zipped(withOwnNames(read(SHARE, "man", page))));
  addCompletions(tree, "ntpkit");
  tree.addDocs("usr/share");
  tree.write("usr/share/doc/ntpkit/NEWS.gz", zipped(read(ROOT, "CHANGELOG.md")));
  return build("ntpkit", tree, job);
}

export function daemonPackage(job) {
  const tree = new Tree(job.stage);
  for (const name of CLASSIC_NAMES) {
    for (const folder of IN_SBIN.includes(name) ? ["bin", "sbin"] : ["bin"])
      tree.link(`usr/${folder}/${name}`, `../lib/ntpkit/bin/${name}`);
    addCompletions(tree, name);
  }
  for (const page of PAGES.filter((each) => ownName(each) !== each))
    tree.link(`usr/share/man/${page}.gz`, `${basename(ownName(page))}.gz`);
  for (const [folder, file] of [
    [UNITS, "ntpkit-ntpd.service"],
    ["usr/libexec/ntpkit", "ntpd-service"],
    ["usr/libexec/ntpkit", "take-over"],
    ["usr/share/ntpkit", "ntp.conf"],
  ])
    tree.write(`${folder}/${file}`, read(SOURCE, file));
  tree.write("usr/lib/systemd/ntp-units.d/50-ntpkit.list", "ntpkit-ntpd.service\n");
  return build("ntpkit-daemon", tree, job);
}
