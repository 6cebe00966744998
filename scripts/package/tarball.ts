// The commands with their Node.js, laid out as /usr/local is, to run from wherever they are unpacked.
import { join } from "node:path";
import { COMMANDS, DIST, type PackageJob, ROOT, run, Tree, UDEV_RULES, VERSION } from "./tree.js";

const wrapper = (name: string): string => `#!/bin/sh
self=$(readlink -f -- "$0") || exit
runtime=\${self%/bin/*}/lib/ntpkit
exec "$runtime/node" "$runtime/bin/${name}" "$@"
`;

export async function tarball({ architecture, runtime, release, stage }: PackageJob): Promise<string> {
  const name = `ntpkit-${VERSION}-linux-${architecture}`;
  const tree = new Tree(join(stage, name));
  tree.copy("lib/ntpkit", runtime);
  for (const command of COMMANDS) tree.write(`bin/${command}`, wrapper(command));
  for (const file of ["ntpkit-ntpd.service", "ntpkit-wait.service", UDEV_RULES])
    tree.copy(
      `${file === UDEV_RULES ? "lib/udev/rules.d" : "lib/systemd/system"}/${file}`,
      join(ROOT, "apps/ntp-wait/systemd", file),
    );
  tree.write("lib/systemd/ntp-units.d/50-ntpkit.list", "ntpkit-ntpd.service\n");
  tree.copy("share", join(DIST, "share"));
  tree.addDocs("share");
  tree.copy("share/doc/ntpkit/CHANGELOG.md", join(ROOT, "CHANGELOG.md"));
  tree.setDates();

  const file = join(release, `${name}.tar.gz`);
  await run("tar", [
    "-czf",
    file,
    "--sort=name",
    "--owner=0",
    "--group=0",
    "--numeric-owner",
    "-C",
    stage,
    name,
  ]);
  return file;
}
